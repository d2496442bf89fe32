"""The volume method: Nédélec elements on hexahedra or tetrahedra."""
