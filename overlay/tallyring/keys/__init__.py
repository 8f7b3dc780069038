"""A key's life: the ceremony that makes it, its shares, and its renewal."""
