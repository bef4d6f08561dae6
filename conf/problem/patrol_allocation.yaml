_target_: phipsi.problems.get_problem
name: patrol_allocation
instance: 0
