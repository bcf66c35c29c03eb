"""Stage 2: from settings to one agent, its problem and its network."""
