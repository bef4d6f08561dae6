# Three surrogates on three problems, in under a minute.
description: Three surrogates of φ in the reduced problem, each run until it is within 0.001 of the optimum.
problems: [tp3, tp5, tp7]
factors:
  surrogate: [kriging, knn, quadratic]
seeds: 3
overrides: algorithm=kriging budget.evaluations=6000 budget.target=optimum budget.target_tolerance=1e-3

published:
  - title: Evaluations
    source: Sinha, Bedi & Deb 2018
    columns: [leader_evaluations, follower_evaluations]
    rows:
      kriging:
        tp3: [77, 324]
        tp5: [724, 2202]
        tp7: [910, 2211]
