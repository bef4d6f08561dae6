# Ren, Wang & Jia 2013: Tables 1 to 3 and the convergence figures.
description: >-
  Estimation of distribution with and without Nelder-Mead, as we run it and as printed. The variants
  after those four have one change each. The paper's problems 7, 8 and 10 to 14 are unavailable: it
  only cites them, and their sources could not be obtained. ren6 is a reconstruction.
problems: [ren1, ren2, ren3, ren4, ren5, ren6, ren9, pollution]
variants:
  - eda_nm
  - eda
  - eda_nm_printed
  - eda_printed
  - eda_nm leader.distinct=false
  - eda_nm leader.widening=1
  - eda_nm_printed leader.simplex_steps=30
optional: ["* *"]
seeds: 50
fewer_seeds:
  - {problem: pollution, seeds: 20} # as in the paper
  - {variant: "*_printed", seeds: 20}
  - {variant: "* *", seeds: 0}
  - {variant: "* *", problem: [ren1, ren4, ren9, pollution], seeds: 20}
convergence: iterations

published:
  - title: Table 1
    source: Ren, Wang & Jia 2013
    note: Pollution charges are from its section 4.3.
    columns: [leader_value.best, leader_value.worst, leader_value.mean, leader_value.sd, follower_value.best, follower_value.worst]
    rows:
      eda_nm: &table1
        ren1: [85.090909, 85.090908, 85.090909, 2.60e-07, -50.181818, -50.181818]
        ren2: [11, 10.999999, 11, 2.70e-07, -10.999999, -11]
        ren3: [16, 15.999999, 16, 3.10e-07, -4, -4]
        ren4: [26, 25.999999, 25.999999, 2.10e-07, -3.2, -3.199999]
        ren5: [22.5, 22.500001, 22.5, 3.10e-07, -4.499981, -1.50085]
        ren6: [469.142857, 469.142856, 469.142857, 1.80e-07, 8.857162, 8.857344]
        ren9: [7.5, 7.500001, 7.500001, 2.60e-07, 0, 0]
        pollution: [5, null, null, null, 4.444444, null]
      eda_nm_printed: *table1
  - title: Table 2
    source: Ren, Wang & Jia 2013
    note: Its means on problems 3 and 5 lie outside its own best and worst.
    columns: [leader_value.best, leader_value.worst, leader_value.mean, leader_value.sd, follower_value.best, follower_value.worst]
    rows:
      eda: &table2
        ren1: [85.090908, 85.071393, 85.088957, 0.0062, -50.181818, -50.175008]
        ren2: [11, 10.956557, 10.956557, 3.40e-05, -10.999999, -10.999268]
        ren3: [15.999999, 15.915111, 15.199612, 2.80e-05, -4, -3.999974]
        ren4: [25.999997, 25.999126, 25.999458, 2.10e-07, -3.199999, -3.198546]
        ren5: [22.5, 22.5, 22.500001, 2.80e-07, -4.500064, -4.499873]
        ren6: [469.142857, 469.142856, 469.142857, 2.10e-07, 8.856955, 8.857432]
        ren9: [7.5, 7.57107, 7.500001, 0.022, 0, -3.20e-05]
      eda_printed: *table2
  - title: Table 3
    source: Ren, Wang & Jia 2013
    note: Problem 5 has two optima.
    columns: [point.best]
    rows:
      eda_nm:
        ren1: [[17.454545, 10.909091]]
        ren2: [[16, 11]]
        ren3: [[4, 4]]
        ren4: [[0, 0.9, 0, 0.6, 0.4]]
        ren5: [[4.499992, 1.500025]]
        ren6: [[11.142856, 8.857143]]
        ren9: [[0.5, 0.5, 0, 0, 0]]
        pollution: [[1.666667, 1.666667, 1.333333, 1.333333]]
      eda:
        ren1: [[17.454545, 10.909091]]
        ren2: [[15.999999, 11]]
        ren3: [[3.999999, 4]]
        ren4: [[0, 0.899999, 0, 0.599999, 0.4]]
        ren5: [[1.500021, 4.499981]]
        ren6: [[11.142642, 8.857358]]
        ren9: [[0.5, 0.5, 0, 0, 0]]
