_target_: phipsi.problems.get_problem
name: ds3
