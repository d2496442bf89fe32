"""A random shape model becomes displacement fields V_i."""
