"""Solvers for the answer that pooled rows would give. Every agent runs them in step.

They see other sites only through a sum. The finish gives them the neighbours' sum, and the
evaluation the observer's.
"""
