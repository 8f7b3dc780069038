"""Certified messages between clusters: to one, from all to the root, and from the root to all."""
