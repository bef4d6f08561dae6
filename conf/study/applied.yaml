# Which model saves follower solves, where the follower has its own solver.
description: >-
  Six applied models with two instances each. A run stops within 1% of the optimum, or after 100
  follower solves. The arms from "no model" on have no surrogate.
problems: # each tolerance is 1% of that instance's optimum
  facility interdiction 0: facility_interdiction problem.instance=0 budget.target_tolerance=0.1765
  facility interdiction 1: facility_interdiction problem.instance=1 budget.target_tolerance=0.1405
  flow interdiction 0: flow_interdiction problem.instance=0 budget.target_tolerance=0.8
  flow interdiction 1: flow_interdiction problem.instance=1 budget.target_tolerance=0.6945
  product pricing 0: product_pricing problem.instance=0 budget.target_tolerance=2.7178
  product pricing 1: product_pricing problem.instance=1 budget.target_tolerance=2.3338
  newsvendor contract 0: newsvendor_contract problem.instance=0 budget.target_tolerance=1.2674
  newsvendor contract 1: newsvendor_contract problem.instance=1 budget.target_tolerance=1.245
  robust portfolio 0: robust_portfolio problem.instance=0 budget.target_tolerance=0.0684
  robust portfolio 1: robust_portfolio problem.instance=1 budget.target_tolerance=0.0648
  patrol allocation 0: patrol_allocation problem.instance=0 budget.target_tolerance=0.0229
  patrol allocation 1: patrol_allocation problem.instance=1 budget.target_tolerance=0.0206
variants:
  default: auto
  pool: surrogate=pool
  Kriging: surrogate=kriging
  KNN: surrogate=knn
  quadratic: surrogate=quadratic
  no model: mapping=none
  DE: leader=de mapping=none
seeds: 1
tolerance: 0.01
cost: follower_solves
overrides: budget.follower_solves=100 budget.target=optimum
