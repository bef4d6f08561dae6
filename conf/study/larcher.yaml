# Larcher & Barbosa: Tables 2 and 3.
description: >-
  Exact replies by Lemke's method against inexact ones by differential evolution, under one leader.
  The paper has 50 seeds for both; de_de would take hours, and runs 3. On Pr10 and Pr11
  so few of its trials are feasible that the paper's stop can take 200,000 solves; it may make 30,000.
problems:
  pr1: pr1
  pr2: pr2
  pr3: pr3
  pr4: pr4
  pr5: pr5
  pr6: pr6
  pr7: pr7
  pr8: pr8
  pr9: pr9
  pr10: pr10 budget.follower_solves=3e4
  pr11: pr11 budget.follower_solves=3e4
  pr12: pr12
  pr13: pr13
  pr14: pr14
  pr15: pr15
  pr16: pr16
  pr17: pr17
  pr18: pr18
variants:
  - de_lemke
  - de_de
  - de_lemke_printed
  - de_lemke leader.violation=sum
optional: [de_lemke *]
seeds: 50
fewer_seeds:
  - {variant: de_de, seeds: 3}
  - {variant: [de_lemke_printed, de_lemke *], seeds: 5}
overrides: tracking.evaluations=leader

published:
  - title: Table 2
    source: Larcher & Barbosa
    note: Over all solves of all runs. Our tableau has a row for each bound of y.
    columns: [tallies.tableau_rows, tallies.pivots.max, tallies.pivots.mean, tallies.pivots.min, tallies.pivots.sd]
    rows:
      de_lemke:
        pr1: [6, 4, 3, 1, 0.08]
        pr2: [9, 7, 4.22, 1, 0.42]
        pr3: [14, 6, 3.05, 2, 0.48]
        pr4: [6, 3, 2.07, 1, 0.28]
        pr5: [8, 7, 3.04, 3, 0.31]
        pr6: [9, 5, 4.07, 3, 0.28]
        pr7: [3, 1, 1, 1, 0]
        pr8: [7, 3, 2, 1, 0.09]
        pr9: [9, 5, 4.11, 2, 0.35]
        pr10: [9, 5, 4.19, 2, 0.41]
        pr11: [8, 7, 2.33, 1, 2.33]
        pr12: [25, 38, 19.93, 7, 2.27]
        pr13: [16, 12, 8.69, 4, 1.1]
        pr14: [10, 8, 3.56, 2, 0.7]
        pr15: [8, 6, 4.21, 2, 0.63]
        pr16: [6, 6, 1.29, 1, 0.48]
        pr17: [7, 4, 3.99, 1, 0.12]
        pr18: [7, 4, 3.11, 1, 0.32]
  - title: Table 3
    source: Larcher & Barbosa
    note: Pr2 and Pr13 are maximised. Its -18.41 on Pr10 and 6600.01 on Pr13 are infeasible.
    columns: [leader_value.best, leader_value.mean, leader_value.median, leader_value.worst]
    rows:
      de_lemke:
        pr1: [225, 225, 225, 225]
        pr2: [3.25, 3.25, 3.25, 3.25]
        pr3: [0, 0.4, 0, 5]
        pr4: [17, 17.96, 17, 25]
        pr5: [-12.68, -12.68, -12.68, -12.65]
        pr6: [-1.21, -1.21, -1.21, -1.21]
        pr7: [1, 1, 1, 1]
        pr8: [5, 5, 5, 5]
        pr9: [-29.2, -29.2, -29.2, -29.2]
        pr10: [-18.41, -16.29, -16, -16]
        pr11: [14.99, 14.99, 14.99, 14.99]
        pr12: [-466.83, -454.38, -453.61, -453.41]
        pr13: [6600.01, 6600.01, 6600.01, 6600.01]
        pr14: [0, 0.6, 0, 5]
        pr15: [0, 0, 0, 0]
        pr16: [-3.92, -3.89, -3.92, -3.79]
        pr17: [0.85, 0.85, 0.85, 0.85]
        pr18: [1.56, 1.56, 1.56, 1.56]
      de_de:
        pr1: [224.93, 224.96, 224.96, 224.98]
        pr2: [4, 3.3, 3.25, 3.25]
        pr3: [-0.01, 0.79, 0, 4.97]
        pr4: [16.5, 17.26, 16.6, 24.98]
        pr5: [-12.71, -12.69, -12.69, -12.67]
        pr6: [-1.21, -1.21, -1.21, -1.21]
        pr7: [1, 1, 1, 1]
        pr8: [4.99, 4.99, 4.99, 4.99]
        pr9: [-29.21, -29.2, -29.2, -29.2]
        pr10: [-18.73, -16.35, -16.03, -16.01]
        pr11: [14.98, 14.99, 14.99, 14.99]
        pr12: [-467.57, -453.91, -453.56, -448.06]
        pr13: [6600.02, 6599.73, 6599.87, 6595.86]
        pr14: [0, 0.7, 0, 4.97]
        pr15: [0, 0, 0, 0]
        pr16: [-3.92, -3.89, -3.92, -3.79]
        pr17: [0.59, 0.74, 0.75, 0.77]
        pr18: [1.56, 1.56, 1.56, 1.56]
