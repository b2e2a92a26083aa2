"""Where a step gets its points: memory, or pages on disk and a cluster."""
