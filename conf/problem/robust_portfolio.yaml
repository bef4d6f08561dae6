_target_: phipsi.problems.get_problem
name: robust_portfolio
instance: 0
