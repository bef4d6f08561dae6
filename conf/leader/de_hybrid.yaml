# HDEAB's differential evolution, with its repair and its nested local search.
_target_: phipsi.algorithms.HybridDELeader
outside: clip # going halfway would never reach an optimum on a bound
