"""The stages of a run, each from a study and the stage before it."""
