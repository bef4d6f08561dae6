# One CMA-ES over x and y, whose marginal in y starts each solve.
_target_: phipsi.algorithms.CMALeader
