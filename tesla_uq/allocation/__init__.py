"""The loosest tolerances that reach a required yield."""
