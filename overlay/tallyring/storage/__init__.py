"""What a peer keeps on disk, and the signer that writes each promise there first."""
