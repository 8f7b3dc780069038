"""Frames between the transport and the protocols: dispatch, retransmission and budgets."""
