"""Builds a run, loops, and words its result."""
