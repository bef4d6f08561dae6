# Sinha, Bedi & Deb 2018: Table III and Figures 2 and 3.
description: >-
  The paper's Problems 1 to 5 are tp1, tp2, tp3, tp5 and tp7. As there, a run stops within 0.001 of
  the optimum. On most of them the first sample all but finds it, so four more are added on which
  the model has work to do. The variant printed is the paper's method alone; nine_steps adds the
  referee's lessons, and kriging a line search too. The rest are printed with one change.
problems: [tp1, tp2, tp3, tp5, tp7, smd1, smd2, smd3, smd5]
variants:
  printed: kriging_printed
  kriging: kriging
  nine_steps: kriging leader.line_solves=0
  with ψ: kriging_printed mapping=psi
  with KNN: kriging_printed surrogate=knn
  with quadratic: kriging_printed surrogate=quadratic
  with 0σ: kriging_printed mapping.relaxation=0
  with 1σ: kriging_printed mapping.relaxation=1
optional: [with *]
seeds: 31
fewer_seeds:
  - {problem: smd*, seeds: 10}
  - {variant: with *, seeds: 10}
  - {variant: with *, problem: [tp1, tp3, tp7], seeds: 0}
tolerance: 1e-3
overrides: budget.target=optimum budget.target_tolerance=1e-3
landscapes: [tp5]

published:
  - title: Table III
    source: Sinha, Bedi & Deb 2018
    note: Its title says mean, and its columns median.
    columns: [solved, leader_evaluations, follower_evaluations, leader_evaluations.sd, follower_evaluations.sd]
    rows:
      kriging: &paper
        tp1: [1, 522, 1872, 102.34, 308.32]
        tp2: [1, 684, 2648, 134.56, 442.34]
        tp3: [1, 77, 324, 21.44, 86.57]
        tp5: [1, 724, 2202, 112.84, 266.34]
        tp7: [1, 910, 2211, 166.87, 299.75]
      nine_steps: *paper
      printed: *paper
