_target_: phipsi.problems.get_problem
name: smd5
n: 2
m: 3
