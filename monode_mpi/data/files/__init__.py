"""Step 1: from bytes or an object to one typed table, a matrix or a graph."""
