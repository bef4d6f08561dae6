# For several objectives: the one Pareto-optimal reply that a trade-off names.
_target_: phipsi.algorithms.TchebycheffFollower
