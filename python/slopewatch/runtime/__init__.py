"""The running process: its memory, its threads and its progress."""
