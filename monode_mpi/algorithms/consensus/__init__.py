"""Running sums that all agents keep together, at one message per neighbour and step.

`SharedSums` is what an algorithm holds. It has a catalogue of items, and a way to reach consensus:
`Relay` or `Gossip`. Either of these may have a `Compressor`.
"""
