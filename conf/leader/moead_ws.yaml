# Several objectives: MOEA/D-DE with weighted sums.
_target_: phipsi.algorithms.MOEADLeader
scalarisation: weighted_sum
