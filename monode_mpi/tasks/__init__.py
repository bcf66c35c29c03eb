"""What kind of answer a run gives: a set of items, a model, or simply the learner's point.

The stages ask a `Task` for all that depends on this, and never which one it is.
"""
