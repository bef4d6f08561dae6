# What the mapping, the surrogate and the relaxation each contribute to the reduced problem.
description: >-
  The reduced-problem leader under each mapping, surrogate and relaxation factor, each run until it
  is within 0.001 of the optimum or has spent 10,000 evaluations.
problems: [tp2, tp5, smd2]
factors:
  mapping: [phi, psi, both]
  surrogate: [kriging, knn, quadratic]
  mapping.relaxation: [0, 1, 3, 5]
baseline: phi kriging relaxation=3
seeds: 5
overrides: algorithm=kriging budget.evaluations=1e4 budget.target=optimum budget.target_tolerance=1e-3
