#!/bin/sh
# Refuse a system that the wheel of dolfinx-solver-real does not fit, and name the route that does.
# pip would only say that it finds no such version. The wheel's tag is manylinux_2_34_x86_64.
set -u
needed=2.34

refuse() {
    echo "error: the DOLFINx wheel needs Linux x86-64 with glibc $needed or newer, but $1." >&2
    echo "Use $2: see docs/install.md." >&2
    exit 1
}

system=$(uname -sm)
[ "$system" = "Linux x86_64" ] ||
    refuse "this is $system" "conda, an existing FEniCSx, or Docker with --platform linux/amd64"

if found=$(getconf GNU_LIBC_VERSION 2>/dev/null); then
    printf '%s\n' "$needed" "${found#glibc }" | sort -c -t . -k 1,1n -k 2,2n 2>/dev/null ||
        refuse "this system has $found" "conda, an existing FEniCSx, or the Docker image"
elif ldd --version 2>&1 | grep -q musl; then
    refuse "this system has musl" "the Docker image"
fi
