# Sinha, Bedi & Deb 2018: Table III and Figures 2 and 3.
description: >-
  The paper's Problems 1 to 5 are tp1, tp2, tp3, tp5 and tp7. As there, a run stops within 0.001 of
  the optimum. The variant nine_steps is the paper's method alone; kriging adds a line search.
problems: [tp1, tp2, tp3, tp5, tp7]
variants:
  kriging: kriging
  nine_steps: kriging leader.line_solves=0
seeds: 31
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
