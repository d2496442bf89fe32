#!/usr/bin/env bash
# Fill the compile cache, by a small study of each resolution on hexahedra and on tetrahedra.
# Compiled code depends on the cells' type and the degrees, never on the cavity's shape or size.
# Of all deformations, only the wall's has a form of its own.
set -euo pipefail
meshes=$(cd "$(dirname "$0")/../meshes" && pwd)
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT

hexahedra='kind = "pillbox", radius_mm = 100, length_mm = 80'
tetrahedra="kind = 'file', path = '$meshes/quarter_pillbox.geo', unit = 'mm'"
for cavity in "$hexahedra" "$tetrahedra"; do
    for resolution in coarse standard fine; do
        cat >"$folder/study.toml" <<END
cavity = { $cavity }
mesh = { resolution = "$resolution" }
modes = { count = 1 }
deformation = [{ kind = "wall", std_mm = 0.01, correlation_length_mm = 1000 }]
END
        tesla-uq run "$folder/study.toml" --out "$folder/results" --no-plots
    done
done
