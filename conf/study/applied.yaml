# Which model saves follower solves, where the follower has its own solver.
description: >-
  Six applied models with two instances each. A run stops within 1% of the optimum, or after 100
  follower solves. The arms from "no model" on have no surrogate.
problems:
  facility interdiction 0: facility_interdiction problem.instance=0
  facility interdiction 1: facility_interdiction problem.instance=1
  flow interdiction 0: flow_interdiction problem.instance=0
  flow interdiction 1: flow_interdiction problem.instance=1
  product pricing 0: product_pricing problem.instance=0
  product pricing 1: product_pricing problem.instance=1
  newsvendor contract 0: newsvendor_contract problem.instance=0
  newsvendor contract 1: newsvendor_contract problem.instance=1
  robust portfolio 0: robust_portfolio problem.instance=0
  robust portfolio 1: robust_portfolio problem.instance=1
  patrol allocation 0: patrol_allocation problem.instance=0
  patrol allocation 1: patrol_allocation problem.instance=1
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
