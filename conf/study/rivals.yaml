# Nested SciPy, the reconstruction of BL-CMA-ES, and auto.
description: >-
  Three algorithms under one counter and one referee. As in He, Zhou & Chen 2019, a run stops within
  0.000001 of the optimum, but nested SciPy gives its one answer only at its own stop.
problems:
  smd1: smd1
  smd2: smd2
  smd3: smd3
  smd4: smd4
  smd5: smd5
  smd6: smd6
  smd7: smd7
  smd8: smd8
  smd9: smd9
  smd10: smd10
  smd11: smd11
  smd12: smd12
  smd1 10x10: smd1 problem.n=10 problem.m=10
  tp10: tp10
variants: [bl_cma_es, nested_scipy, auto]
seeds: 3
tolerance: 1e-3
overrides: >-
  budget.target=optimum budget.target_tolerance=1e-6 budget.evaluations=1e6
  tracking.evaluations=leader

published:
  - title: Evaluations of BL-CMA-ES
    source: He, Zhou & Chen 2019
    note: We have only the sums for SMD1, which are 21,700 at 2x3 and 202,000 at 10x10.
    columns: [solved, leader_evaluations, follower_evaluations]
    rows:
      bl_cma_es:
        smd1: []
        smd1 10x10: []
        smd9: [null, 322, 20200]
        smd11: [null, 2510, 127000]
        tp10: [null, 2260, 106000]
