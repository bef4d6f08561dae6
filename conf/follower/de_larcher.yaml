# Differential evolution with Larcher & Barbosa's variance stop, and no polish.
_target_: phipsi.algorithms.DEFollower
crossover: 0.6
tolerance: 1.0e-5
polish: false
