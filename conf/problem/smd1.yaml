_target_: phipsi.problems.get_problem
name: smd1
n: 2
m: 3
