"""The losses of linear models, one file each, and how their predictions are scored."""
