"""Pages and figures from result folders."""
