"""What one cluster decides together: agreement, broadcast, the coin toss and replicated logs."""
