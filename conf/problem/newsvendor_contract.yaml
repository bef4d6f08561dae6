_target_: phipsi.problems.get_problem
name: newsvendor_contract
instance: 0
