"""What a scan holds, and how accurate a result is."""
