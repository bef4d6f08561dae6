_target_: phipsi.problems.get_problem
name: smd4
n: 2
m: 3
