"""Studies: a grid of problems, variants and seeds, run once and kept in the store."""
