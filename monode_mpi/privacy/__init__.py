"""Models for which all that leaves a site is differentially private for each of its rows."""
