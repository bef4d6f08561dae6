_target_: phipsi.problems.get_problem
name: smd8
n: 2
m: 3
