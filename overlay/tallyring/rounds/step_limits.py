"""The bounds on a question of several steps, which the plugin API shares with the protocol."""

MAX_STEPS = 128
"""The first included."""

MAX_MESSAGE_BYTES = 256
MAX_MESSAGES = 2048
"""In one broadcast. Every peer receives them all."""
