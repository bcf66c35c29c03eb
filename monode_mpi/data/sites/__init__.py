"""Step 3: what each site tells of its columns, what all decide from that, and splits."""
