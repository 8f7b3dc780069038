"""What a testnet run came to: as text, as JSON, and as one HTML page that fetches nothing."""
