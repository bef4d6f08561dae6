_target_: phipsi.problems.get_problem
name: smd7
n: 2
m: 3
