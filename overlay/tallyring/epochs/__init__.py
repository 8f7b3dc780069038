"""Reconfiguration: from the first epoch, and from each epoch to the next."""
