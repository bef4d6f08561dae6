"""Ways to compute a reply."""
