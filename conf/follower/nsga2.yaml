# For several objectives: NSGA-II evolves the whole front at each x.
_target_: phipsi.algorithms.NSGA2Follower
