_target_: phipsi.problems.get_problem
name: smd3
n: 2
m: 3
