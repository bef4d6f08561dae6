_target_: phipsi.problems.get_problem
name: tuy1994
