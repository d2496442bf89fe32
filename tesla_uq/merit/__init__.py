"""Frequencies and figures of merit, as formulas."""
