"""Checks answers, independently of the search that found them."""
