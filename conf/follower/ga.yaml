# BLEAQ's quadratic model, and its genetic algorithm if that fails.
_target_: phipsi.algorithms.GeneticFollower
