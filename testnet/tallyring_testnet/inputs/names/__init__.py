"""Votes, ticks and rankings, from one cell (``cells``) or from several columns (``grids``)."""
