"""Step 2: from a table to ratings, examples, pairs or a graph."""
