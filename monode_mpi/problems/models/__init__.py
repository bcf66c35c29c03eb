"""What the problems share whose answer is a linear model."""
