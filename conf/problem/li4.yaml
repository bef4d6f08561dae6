_target_: phipsi.problems.get_problem
name: li4
