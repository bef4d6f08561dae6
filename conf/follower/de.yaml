# Differential evolution, for followers with kinks or many local optima.
_target_: phipsi.algorithms.DEFollower
