"""Stage 1: from flags, TOML or keyword arguments to one checked value."""
