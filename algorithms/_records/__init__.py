"""What a run keeps and tells: its archive, its events and its result."""
