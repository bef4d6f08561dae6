# Several objectives: NSGA-II.
_target_: phipsi.algorithms.NSGA2Leader
