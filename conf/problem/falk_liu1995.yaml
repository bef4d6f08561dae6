_target_: phipsi.problems.get_problem
name: falk_liu1995
