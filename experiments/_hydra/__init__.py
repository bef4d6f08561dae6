"""phipsi as a Hydra application: the command `phipsi run`, and `run` for a user's own."""
