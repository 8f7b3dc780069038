"""Local swarms of real peers: starting them, spreading them over processes, and asking them."""
