_target_: phipsi.problems.get_problem
name: smd11
n: 2
m: 3
