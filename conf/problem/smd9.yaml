_target_: phipsi.problems.get_problem
name: smd9
n: 2
m: 3
