_target_: phipsi.problems.get_problem
name: yezza1996_ex4_1
