# Solves the single-level problem that the mapping makes of the bilevel one.
_target_: phipsi.algorithms.ReducedLeader
