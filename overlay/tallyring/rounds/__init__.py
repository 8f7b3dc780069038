"""One round: ballots, partial totals, threshold decryption, and the proof of the result."""
