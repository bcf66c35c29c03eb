"""Stage 5: what no agent could measure. Decisions travel here, and data never does."""
