_target_: phipsi.problems.get_problem
name: smd2
n: 2
m: 3
