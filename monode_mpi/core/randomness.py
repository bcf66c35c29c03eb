"""Every random draw is a pure function of the seed, a purpose and a position.

Agents therefore agree on shared draws without talking, and a checkpoint holds no generator.
"""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The numbers decide every result: add new ones, never renumber."""

    GRAPH = 1
    LINKS = 2
    PERMUTATION = 3
    PERTURBATION = 4
    EXPLORATION = 5
    BOOSTING = 6
    SYNTHETIC = 7
    SPLIT = 8
    RESHUFFLE = 9
    GRADIENT_SAMPLE = 10
    GRADIENT_NOISE = 11
    ROUNDING = 12
    DRIFT = 13
    QUADRATIC = 14
    OWN_PROBLEM = 15
    PROBE = 16
    HOLDOUT = 17
    CANDIDATES = 18
    CASCADES = 19
    TIE_BREAKING = 20


def generator(seed: int, purpose: Purpose, *position: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *position)))
