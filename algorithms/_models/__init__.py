"""What a run's models are fitted to, when, and what they are believed for."""
