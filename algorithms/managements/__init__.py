"""The packaged ways of managing a surrogate."""
