# Differential evolution over x.
_target_: phipsi.algorithms.DELeader
