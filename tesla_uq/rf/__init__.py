"""Names and figures of merit of a mode."""
