"""The stages in order, and stage 3: the loop over time, with its checkpoints."""
