"""The page that sets out the numbers and the pictures."""
