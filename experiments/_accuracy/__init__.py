"""Surrogates on one test set: exact replies, and each model's scores on them."""
