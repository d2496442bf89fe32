"""Find what the wheels need of the system and cannot bring along.

Prints the Debian packages to install, and on standard error what each is wanted for.
Run it with the Python that the environment is made from.
"""

import ctypes
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

# The wheel of gmsh links its window's libraries even where no window opens.
GMSH = {
    "libGL.so.1": "libgl1",
    "libGLU.so.1": "libglu1-mesa",
    "libX11.so.6": "libx11-6",
    "libXcursor.so.1": "libxcursor1",
    "libXext.so.6": "libxext6",
    "libXfixes.so.3": "libxfixes3",
    "libXft.so.2": "libxft2",
    "libXinerama.so.1": "libxinerama1",
    "libXrender.so.1": "libxrender1",
    "libfontconfig.so.1": "libfontconfig1",
    "libgomp.so.1": "libgomp1",
}


def missing() -> Iterator[tuple[str, str]]:
    """What is missing, and the Debian packages that have it."""
    python = f"python{sysconfig.get_python_version()}"
    if not importlib.util.find_spec("ensurepip"):
        yield "ensurepip, to make an environment", f"{python}-venv"
    if not _compiles("stdlib.h"):
        yield "a C compiler with its headers, for FFCx", "gcc libc6-dev"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        yield "Python.h, for FFCx", f"{python}-dev"
    for library, package in GMSH.items():
        if not _loads(library):
            yield f"{library}, for gmsh", package
    if not _loads("libEGL.so.1"):
        yield "libEGL.so.1, for pictures", "libegl1"
    if not (_loads("libEGL_mesa.so.0") or _loads("libEGL_nvidia.so.0")):
        yield "an EGL driver, for pictures", "libegl-mesa0 libgl1-mesa-dri"


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _compiles(header: str) -> bool:
    """Try the compiler that setuptools will call for FFCx."""
    command = (os.environ.get("CC") or sysconfig.get_config_var("CC")).split()
    if not shutil.which(command[0]):
        return False
    source = f"#include <{header}>".encode()
    done = subprocess.run([*command, "-E", "-"], input=source, capture_output=True)
    return done.returncode == 0


if __name__ == "__main__":
    found = list(missing())
    for need, packages in found:
        print(f"missing: {need} ({packages})", file=sys.stderr)
    print(*(packages for _, packages in found))
