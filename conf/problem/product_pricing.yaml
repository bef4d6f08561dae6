_target_: phipsi.problems.get_problem
name: product_pricing
instance: 0
