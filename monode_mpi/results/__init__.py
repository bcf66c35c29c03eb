"""Stage 6: the result folder. A record goes in, files come out, and back."""
