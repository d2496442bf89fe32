"""The two ways in which a run can fail."""


class InputError(ValueError):
    """The user's input is wrong. The message names the file, the place and the cause."""


class ComputationError(RuntimeError):
    """The input is valid, but the computation or the writing of its results failed."""
