# Bao et al. 2019: Tables 1 to 5.
description: >-
  HDEAB against BLEAQ on the SMD problems at four sizes, and on the venture-capital contract as
  printed. The paper has 31 seeds throughout, which would take days; the tables give our numbers.
  A run may spend 30 million evaluations. The variants after hdeab_printed are hdeab with one change,
  but for the last, which tests why the paper needs so few evaluations on SMD6.
problems:
  smd1 2x3: smd1 problem.n=2 problem.m=3
  smd2 2x3: smd2 problem.n=2 problem.m=3
  smd3 2x3: smd3 problem.n=2 problem.m=3
  smd4 2x3: smd4 problem.n=2 problem.m=3
  smd5 2x3: smd5 problem.n=2 problem.m=3
  smd6 2x3: smd6 problem.n=2 problem.m=3 problem.s=1
  smd7 2x3: smd7 problem.n=2 problem.m=3
  smd8 2x3: smd8 problem.n=2 problem.m=3
  smd9 2x3: smd9 problem.n=2 problem.m=3
  smd10 2x3: smd10 problem.n=2 problem.m=3
  smd11 2x3: smd11 problem.n=2 problem.m=3
  smd12 2x3: smd12 problem.n=2 problem.m=3
  smd1 5x5: smd1 problem.n=5 problem.m=5
  smd2 5x5: smd2 problem.n=5 problem.m=5
  smd3 5x5: smd3 problem.n=5 problem.m=5
  smd4 5x5: smd4 problem.n=5 problem.m=5
  smd5 5x5: smd5 problem.n=5 problem.m=5
  smd6 5x5: smd6 problem.n=5 problem.m=5
  smd7 5x5: smd7 problem.n=5 problem.m=5
  smd8 5x5: smd8 problem.n=5 problem.m=5
  smd1 10x10: smd1 problem.n=10 problem.m=10
  smd2 10x10: smd2 problem.n=10 problem.m=10
  smd3 10x10: smd3 problem.n=10 problem.m=10
  smd4 10x10: smd4 problem.n=10 problem.m=10
  smd5 10x10: smd5 problem.n=10 problem.m=10
  smd6 10x10: smd6 problem.n=10 problem.m=10
  smd7 10x10: smd7 problem.n=10 problem.m=10
  smd8 10x10: smd8 problem.n=10 problem.m=10
  smd1 20x20: smd1 problem.n=20 problem.m=20
  smd2 20x20: smd2 problem.n=20 problem.m=20
  smd3 20x20: smd3 problem.n=20 problem.m=20
  smd4 20x20: smd4 problem.n=20 problem.m=20
  smd5 20x20: smd5 problem.n=20 problem.m=20
  smd6 20x20: smd6 problem.n=20 problem.m=20
  smd7 20x20: smd7 problem.n=20 problem.m=20
  smd8 20x20: smd8 problem.n=20 problem.m=20
  contract 5 stages: venture_capital problem.stages=5 problem.risk=seeking
  contract 10 stages: venture_capital problem.stages=10 problem.risk=seeking
  contract 20 stages: venture_capital problem.stages=20 problem.risk=seeking
  contract 50 stages: venture_capital problem.stages=50 problem.risk=seeking
variants:
  - hdeab
  - bleaq
  - hdeab_printed
  - hdeab leader.variance=first follower.variance=first
  - hdeab leader.stops_level=false follower.stops_level=false
  - hdeab leader.reinserts=false
  - hdeab referee.early=false referee.restarts=0
  - hdeab leader.trigger=null
  - hdeab leader.outside=halfway
  - hdeab follower=lemke referee.early=false referee.restarts=0
baseline: bleaq
measure: cost # the budget is only a cap, and the runs stop by themselves
optional: [hdeab *]
seeds: 31
fewer_seeds:
  - {variant: bleaq, seeds: 3}
  - {problem: ["* 5x5", "* 10x10", "* 20x20", contract *], seeds: 1}
  - {problem: "* 5x5", variant: hdeab, seeds: 3}
  - {problem: "* 20x20", variant: bleaq, seeds: 0} # as in the paper
  - {variant: [hdeab_printed, hdeab *], seeds: 0}
  - {variant: [hdeab_printed, hdeab leader*, hdeab referee*], problem: "* 2x3", seeds: 3}
  - {variant: "*halfway", problem: contract 5 stages, seeds: 1}
  - {variant: "*lemke*", problem: smd6 *, seeds: 3}
overrides: tracking.evaluations=leader budget.evaluations=3e7

published:
  - title: Table 1
    source: Bao et al. 2019
    note: Ratios are to BLEAQ. For SMD11 it prints 0.116, where its ratio implies 0.00116.
    columns: [leader_error, follower_error, leader_error.ratio, follower_error.ratio]
    rows:
      hdeab:
        smd1 2x3: [2.27e-13, 2.67e-13, 1.96e-04, 3.74e-04]
        smd2 2x3: [2.21e-11, 2.54e-11, 4.06e-06, 4.62e-06]
        smd3 2x3: [3.27e-14, 2.32e-13, 4.33e-09, 4.22e-08]
        smd4 2x3: [1.33e-08, 1.33e-08, 0.116, 0.00715]
        smd5 2x3: [4.68e-12, 4.68e-12, 2.34e-05, 1.87e-05]
        smd6 2x3: [8.61e-16, 1.29e-16, 6.43e-09, 1.31e-08]
        smd7 2x3: [6.00e-11, 5.22e-11, 1.03e-05, 5.66e-06]
        smd8 2x3: [4.25e-06, 7.69e-07, 0.0192, 0.0139]
        smd9 2x3: [4.30e-11, 7.06e-11, 1.02e-05, 6.09e-06]
        smd10 2x3: [2.70e-04, 4.68e-05, 0.265, 0.0547]
        smd11 2x3: [0.00113, 0.00116, 0.883, 0.558]
        smd12 2x3: [1.53e-04, 1.09e-04, 0.00336, 0.00545]
      bleaq:
        smd1 2x3: [1.16e-09, 7.13e-10, null, null]
        smd2 2x3: [5.44e-06, 5.50e-06, null, null]
        smd3 2x3: [7.55e-06, 5.50e-06, null, null]
        smd4 2x3: [1.15e-07, 1.86e-06, null, null]
        smd5 2x3: [2.00e-07, 2.50e-07, null, null]
        smd6 2x3: [1.34e-07, 9.82e-09, null, null]
        smd7 2x3: [5.81e-06, 9.23e-06, null, null]
        smd8 2x3: [2.21e-04, 5.53e-05, null, null]
        smd9 2x3: [4.22e-06, 1.16e-05, null, null]
        smd10 2x3: [0.00102, 8.55e-04, null, null]
        smd11 2x3: [0.00128, 0.00208, null, null]
        smd12 2x3: [0.0456, 0.02, null, null]
  - title: Table 2
    source: Bao et al. 2019
    note: Ratios are to BLEAQ.
    columns: [leader_evaluations, follower_evaluations, leader_evaluations.ratio, follower_evaluations.ratio]
    rows:
      hdeab:
        smd1 2x3: [273, 33248, 0.23, 0.14]
        smd2 2x3: [234, 26197, 0.2, 0.06]
        smd3 2x3: [274, 31659, 0.21, 0.11]
        smd4 2x3: [274, 29528, 0.21, 0.07]
        smd5 2x3: [253, 33492, 0.12, 0.04]
        smd6 2x3: [377, 4408, 0.09, 0.73]
        smd7 2x3: [334, 38507, 0.26, 0.1]
        smd8 2x3: [484, 65202, 0.14, 0.04]
        smd9 2x3: [268, 54031, 0.21, 0.13]
        smd10 2x3: [718, 190314, 0.37, 0.35]
        smd11 2x3: [1237, 301179, 0.51, 0.07]
        smd12 2x3: [632, 185997, 0.42, 0.39]
      bleaq:
        smd1 2x3: [1190, 237000, null, null]
        smd2 2x3: [1200, 406000, null, null]
        smd3 2x3: [1290, 283000, null, null]
        smd4 2x3: [1320, 384000, null, null]
        smd5 2x3: [2060, 842000, null, null]
        smd6 2x3: [4080, 6040, null, null]
        smd7 2x3: [1270, 382000, null, null]
        smd8 2x3: [3540, 1730000, null, null]
        smd9 2x3: [1260, 403000, null, null]
        smd10 2x3: [1920, 545000, null, null]
        smd11 2x3: [2390, 4630000, null, null]
        smd12 2x3: [1500, 479000, null, null]
  - title: Table 3
    source: Bao et al. 2019
    columns: [leader_error, follower_error]
    rows:
      hdeab:
        smd1 5x5: [1.29e-07, 1.22e-07]
        smd2 5x5: [1.58e-04, 1.58e-04]
        smd3 5x5: [6.38e-08, 6.16e-08]
        smd4 5x5: [3.93e-05, 7.45e-08]
        smd5 5x5: [4.56e-08, 3.66e-08]
        smd6 5x5: [1.18e-11, 7.24e-16]
        smd7 5x5: [1.63e-06, 1.68e-06]
        smd8 5x5: [7.22e-05, 3.93e-05]
        smd1 10x10: [3.12e-05, 3.10e-05]
        smd2 10x10: [9.34e-04, 3.80e-04]
        smd3 10x10: [4.76e-06, 2.93e-05]
        smd4 10x10: [6.12e-06, 3.39e-05]
        smd5 10x10: [7.16e-05, 7.25e-06]
        smd6 10x10: [4.39e-08, 6.95e-11]
        smd7 10x10: [5.45e-04, 6.97e-06]
        smd8 10x10: [0.00124, 9.64e-04]
        smd1 20x20: [6.12e-07, 3.39e-06]
        smd2 20x20: [1.69e-06, 1.69e-06]
        smd3 20x20: [4.64e-08, 7.45e-08]
        smd4 20x20: [4.32e-05, 4.69e-05]
        smd5 20x20: [9.18e-12, 3.97e-11]
        smd6 20x20: [5.46e-09, 2.32e-13]
        smd7 20x20: [3.41e-07, 1.98e-06]
        smd8 20x20: [7.58e-05, 7.84e-05]
      bleaq:
        smd1 5x5: [0.00423, 0.00414]
        smd2 5x5: [0.00217, 0.00305]
        smd3 5x5: [2.27e-06, 2.79e-07]
        smd4 5x5: [0.00481, 0.00595]
        smd5 5x5: [2.94e-04, 7.09e-04]
        smd6 5x5: [0.00137, 3.65e-16]
        smd7 5x5: [0.00903, 6.39e-05]
        smd8 5x5: [0.0137, 0.00756]
        smd1 10x10: [0.00996, 0.00401]
        smd2 10x10: [0.00795, 0.0052]
        smd3 10x10: [0.00985, 0.00449]
        smd4 10x10: [0.00914, 3.29e-04]
        smd5 10x10: [0.00627, 0.00417]
        smd6 10x10: [0.00515, 5.25e-11]
        smd7 10x10: [0.00523, 0.00132]
        smd8 10x10: [0.00423, 0.00519]
  - title: Table 4
    source: Bao et al. 2019
    columns: [leader_evaluations, follower_evaluations]
    rows:
      hdeab:
        smd1 5x5: [202, 48838]
        smd2 5x5: [242, 30658]
        smd3 5x5: [286, 46287]
        smd4 5x5: [251, 23941]
        smd5 5x5: [272, 48321]
        smd6 5x5: [373, 6795]
        smd7 5x5: [520, 73775]
        smd8 5x5: [972, 166985]
        smd1 10x10: [774, 578562]
        smd2 10x10: [699, 436976]
        smd3 10x10: [859, 641077]
        smd4 10x10: [721, 158864]
        smd5 10x10: [745, 569842]
        smd6 10x10: [1081, 37093]
        smd7 10x10: [1257, 808414]
        smd8 10x10: [3267, 485554]
        smd1 20x20: [2371, 7586864]
        smd2 20x20: [2246, 6097331]
        smd3 20x20: [3266, 14279949]
        smd4 20x20: [3272, 9366748]
        smd5 20x20: [2524, 8739080]
        smd6 20x20: [3643, 550721]
        smd7 20x20: [4204, 12240037]
        smd8 20x20: [12542, 111300000]
      bleaq:
        smd1 5x5: [3208, 562071]
        smd2 5x5: [3812, 645960]
        smd3 5x5: [4876, 740598]
        smd4 5x5: [5412, 835286]
        smd5 5x5: [8802, 785518]
        smd6 5x5: [10222, 887076]
        smd7 5x5: [23766, 1020613]
        smd8 5x5: [63434, 1245362]
        smd1 10x10: [202144, 1839412]
        smd2 10x10: [181833, 2538009]
        smd3 10x10: [216891, 2709139]
        smd4 10x10: [262246, 4193010]
        smd5 10x10: [199568, 5735669]
        smd6 10x10: [321707, 6546023]
        smd7 10x10: [2312093, 1047442]
        smd8 10x10: [218965, 3908141]
  - title: Table 5
    source: Bao et al. 2019
    note: Ratios are to BLEAQ. The optimum is F = 101,875 for any number of stages.
    columns: [leader_evaluations, follower_evaluations, follower_value.ratio, leader_value.ratio, leader_value]
    rows:
      hdeab:
        contract 5 stages: [78, 1462, 1, 1, null]
        contract 10 stages: [241, 30238, 1.051, 1.023, null]
        contract 20 stages: [956, 88039, 1.085, 1.045, null]
        contract 50 stages: [1859, 938009, 1.156, 1.026, null]
      bleaq:
        contract 5 stages: [138, 7679, null, null, null]
        contract 10 stages: [1123, 138009, null, null, null]
        contract 20 stages: [6689, 738009, null, null, null]
        contract 50 stages: [15698, 32288009, null, null, null]
