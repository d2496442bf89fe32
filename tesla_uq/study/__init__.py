"""The study file, a run, its verification, and stored results."""
