# Two objectives at both levels: our solver under each surrogate and none, and nested NSGA-II.
description: >-
  Deb & Sinha's problems, in at most 150,000 evaluations with verification. Nested NSGA-II would try
  only about 50 x in those, so it gets two million. "RBF" is what auto does.
problems:
  deb_tp1: deb_tp1
  deb_tp2: deb_tp2
  deb_tp3: deb_tp3
  deb_tp4: deb_tp4
  ds1: ds1
  ds2: ds2
  ds3: ds3
  ds4: ds4
  ds5: ds5
  ds1 deceptive: ds1 problem.deceptive=true
variants:
  RBF: both_levels
  nested NSGA-II: nested_nsga2 budget.evaluations=2e6
  no surrogate: both_levels mapping=none
  Kriging: both_levels surrogate=kriging
  KNN: both_levels surrogate=knn
  quadratic: both_levels surrogate=quadratic
  GP: both_levels surrogate=gp
seeds: 3
measure: error
overrides: budget.evaluations=150000 tracking.evaluations=leader

published:
  - title: SABLEA-PM's results, beside auto's
    source: the results file of SABLEA-PM's code, kuntli/SharedBS6G
    note: Its figures are medians of 21 runs. Its DS3 does not round x1. Ours count verification.
    columns: [igd, evaluations]
    rows:
      RBF:
        deb_tp1: [0.0149, 1980000]
        deb_tp2: [0.0019, 600000]
        ds1: [0.0124, 7320000]
        ds2: [0.0451, 11120000]
        ds3: [0.0733, 8140000]
        ds4: [0.0080, 2860000]
        ds5: [0.0104, 3020000]
