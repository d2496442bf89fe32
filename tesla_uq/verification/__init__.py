"""Direct solves of deformed cavities, and the verdict on the expansion."""
