_target_: phipsi.problems.get_problem
name: raspanti2000_ex4
