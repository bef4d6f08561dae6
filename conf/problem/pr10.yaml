_target_: phipsi.problems.get_problem
name: pr10
