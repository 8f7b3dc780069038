"""The geometry of the ring, as pure functions: Chord links, schedules and placement."""
