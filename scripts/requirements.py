"""Print the requirements in pyproject.toml for `pip install -r`, without FEniCSx, PETSc or MPI."""

import argparse
import tomllib
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--all", action="store_true", help="with FEniCSx, and with the chaos extra")
everything = parser.parse_args().all

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
if everything:
    print(*project["dependencies"], *project["optional-dependencies"]["chaos"], sep="\n")
else:
    print(*(line for line in project["dependencies"] if ";" not in line), sep="\n")
