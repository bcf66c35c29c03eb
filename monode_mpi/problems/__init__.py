"""What a problem is, what several share, and a folder for each."""
