_target_: phipsi.problems.get_problem
name: smd12
n: 2
m: 3
