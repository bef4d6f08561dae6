"""The leaders of several objectives."""
