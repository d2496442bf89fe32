"""The studies of the TESLA cavity that the benchmarks share, as the text of study files."""


def tolerance(parameter: str, scope: str) -> str:
    keys = f'parameter = "{parameter}"\nscope = "{scope}"\nstd_mm = 0.1\n'
    return f'[[deformation]]\nkind = "tolerance"\n{keys}'


MERIDIAN = '[mesh]\nmethod = "meridian"\n'
PAPER = '[[deformation]]\nkind = "misalignment"\n'
# 116 variables: every parameter of every half cell, and the misalignments.
DRAWING = PAPER + "".join(
    tolerance(parameter, "half-cell") for parameter in ("A", "B", "a", "b", "L", "Ri", "Req")
)
ALL_MODES = "[modes]\nbelow_mhz = 2900\n" + tolerance("Req", "cell")
HIGHER_MODES = "[modes]\ncount = 30\nabove_mhz = 2300\n" + tolerance("Req", "cell")
