_target_: phipsi.problems.get_problem
name: ren6
