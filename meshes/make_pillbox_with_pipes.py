"""Write pillbox_with_pipes.step beside this script: a pillbox with two beam pipes, in mm."""

import re
from pathlib import Path

import gmsh

RADIUS, LENGTH, PIPE_RADIUS, PIPE_LENGTH = 90.0, 100.0, 25.0, 60.0

path = Path(__file__).with_name("pillbox_with_pipes.step")
gmsh.initialize(readConfigFiles=False)
occ = gmsh.model.occ
cell = occ.addCylinder(0, 0, -LENGTH / 2, 0, 0, LENGTH, RADIUS)
total = LENGTH + 2 * PIPE_LENGTH
pipe = occ.addCylinder(0, 0, -total / 2, 0, 0, total, PIPE_RADIUS)
occ.fuse([(3, cell)], [(3, pipe)])
occ.synchronize()
gmsh.write(str(path))
gmsh.finalize()

# Without a date, an author or a folder in its header, the file is the same wherever it is made.
header = f"FILE_NAME('{path.name}','',(''),(''),'','gmsh','');"
path.write_text(re.sub(r"(?s)FILE_NAME\(.*?\);", header, path.read_text(), count=1))
