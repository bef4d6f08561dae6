# A function of your own that takes a problem, a budget and a seed, and returns x and y.
_target_: phipsi.algorithms.FunctionLeader
