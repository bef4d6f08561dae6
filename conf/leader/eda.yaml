# Estimation of distribution alone.
_target_: phipsi.algorithms.EDALeader
simplex_steps: 0
