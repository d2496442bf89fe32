"""Writing a result folder from all ranks."""
