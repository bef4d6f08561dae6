_target_: phipsi.problems.get_problem
name: smd10
n: 2
m: 3
