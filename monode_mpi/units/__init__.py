"""What a set achieves in the user's own units: a mean distance, a count, or a share of variance.

Each site tallies its own rows, with their weights as its file gives them. So a figure depends
neither on how the reward was scaled nor on the rows of a site that was lost.
"""
