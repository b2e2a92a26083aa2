"""What changed between epochs, and how sure that is."""
