"""Seeded lives of whole swarms on the simulated network. See ``docs/design/simulation.md``."""
