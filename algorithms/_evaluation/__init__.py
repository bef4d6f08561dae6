"""Calls, counts and replays the user's functions."""
