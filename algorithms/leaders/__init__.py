"""Ways to choose the next x."""
