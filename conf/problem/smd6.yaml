_target_: phipsi.problems.get_problem
name: smd6
n: 2
m: 3
