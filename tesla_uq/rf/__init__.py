"""From the fields to the modes' names, and to the functionals that figures of merit need."""
