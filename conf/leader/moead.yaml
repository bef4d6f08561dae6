# Several objectives: MOEA/D-DE with Tchebycheff's scalarisation and adjusted weights.
_target_: phipsi.algorithms.MOEADLeader
