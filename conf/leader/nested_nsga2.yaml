# NSGA-II over x, each with replies from all along the follower's front.
_target_: phipsi.algorithms.NestedNSGA2Leader
