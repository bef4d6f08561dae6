# HDEAB's differential evolution, with its repair and its nested local search.
_target_: phipsi.algorithms.HybridDELeader
