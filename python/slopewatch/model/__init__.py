"""The data types, their coordinates, the options and the errors."""
