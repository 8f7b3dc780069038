"""A peer, assembled from the layers under it. It is the same on every transport."""
