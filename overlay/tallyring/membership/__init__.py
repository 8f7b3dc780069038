"""Who is in the swarm: the charter, admissions, and the chain of epoch headers."""
