# Three surrogates on three problems, in under a minute.
description: Three surrogates of φ in the reduced problem, each run until it is within 0.001 of the optimum.
problems: [tp3, tp5, tp7]
factors:
  surrogate: [kriging, knn, quadratic]
seeds: 3
overrides: algorithm=kriging budget.evaluations=6000 budget.target=optimum budget.target_tolerance=1e-3

published:
  - problem: tp5
    variant: kriging
    source: &paper Sinha, Bedi & Deb 2018
    leader_evaluations: 724
    follower_evaluations: 2202
  - {problem: tp3, variant: kriging, source: *paper, leader_evaluations: 77, follower_evaluations: 324}
  - {problem: tp7, variant: kriging, source: *paper, leader_evaluations: 910, follower_evaluations: 2211}
