# The kriging preset's sample size, starts and relaxation.
algorithm: kriging
parameters:
  mapping.relaxation: {low: 0, high: 5}
  leader.samples_per_variable: {low: 3, high: 15, integer: true}
  leader.starts: {low: 1, high: 4, integer: true}
  leader.spread: {low: 0.01, high: 1, log: true}
trials: 20
evaluations: 1e4
overrides: budget.target=optimum budget.target_tolerance=1e-3
problems: [tp1, tp3, tp5, smd1]
seeds: 3
test_problems: [tp2, tp6, tp7, smd2]
test_seeds: 5
