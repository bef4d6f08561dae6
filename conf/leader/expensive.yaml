# Solves the problem on models of both levels, which learn from every evaluation.
_target_: phipsi.algorithms.ExpensiveLeader
