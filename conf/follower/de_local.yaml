# HDEAB's differential evolution, round the mapping's guess.
_target_: phipsi.algorithms.DEFollower
population: null
strategy: best
mutation: 0.9
tolerance: 1.0e-6
max_iterations: 2000
reach: 1
polish: false
