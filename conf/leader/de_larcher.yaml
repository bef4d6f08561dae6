# Differential evolution with the settings of Larcher & Barbosa.
_target_: phipsi.algorithms.DELeader
crossover: 0.6
outside: lost
tolerance: 1.0e-16
max_feasible: 6000
max_iterations: 10000
