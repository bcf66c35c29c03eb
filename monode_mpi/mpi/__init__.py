"""The whole job: its launcher and library, its collectives, and the simulation of them."""
