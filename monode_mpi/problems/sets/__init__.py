"""What the problems share whose answer is a set of items."""
