"""The meridian method: a round cavity, one azimuthal order at a time, on its (r, z) plane."""
