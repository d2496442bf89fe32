"""Text and tables as people save them, and errors that name the cause."""
