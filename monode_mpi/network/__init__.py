"""The graph of agents and everything that crosses it."""

GRAPH_NAMES = ("complete", "line", "grid", "erdos", "ring", "star", "directed-ring", "exponential")
