"""Pictures and the report page, from stored results alone."""
