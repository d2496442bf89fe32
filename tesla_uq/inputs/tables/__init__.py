"""Tables of lengths, as people save them."""
