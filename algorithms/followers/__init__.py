"""Ways to compute a reply."""

# What the packaged parts note in a result's tallies.
PACKAGED = ("basis_reused", "fallback", "model_accepted", "pivots", "rays", "tableau_rows", "trust")
