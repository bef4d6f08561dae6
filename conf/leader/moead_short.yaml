# Several objectives: MOEA/D-DE with fewer members and scaled objectives.
_target_: phipsi.algorithms.MOEADLeader
population: 100
max_iterations: 200
normalise: true
adjust_after: 0.8
exact_after: 0.95
