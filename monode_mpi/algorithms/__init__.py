"""One file per algorithm, each written as one agent sees it."""
