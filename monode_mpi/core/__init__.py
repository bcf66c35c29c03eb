"""What every package builds on: errors, arrays, seeds, saved state, files and wording."""
