"""A whole run: settings, data, the loop over time, evaluation, checkpoints and results."""
