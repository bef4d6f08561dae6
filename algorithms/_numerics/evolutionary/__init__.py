"""Methods that work with a population."""
