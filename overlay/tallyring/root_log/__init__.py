"""The root's log, which puts everything that concerns the whole swarm in one order."""
