"""Data sets: reading them as people save them, making synthetic ones, and splitting them."""
