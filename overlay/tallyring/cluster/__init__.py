"""What every protocol in a cluster works with: rosters, channels, certificates and time-outs."""
