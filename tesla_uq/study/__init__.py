"""What a study may say, and reading it."""
