"""A peer as a program on a machine: its home, control socket, status and metrics."""
