"""Clouds that do not fit in memory: kept on disk, and worked on a tile at a time."""
