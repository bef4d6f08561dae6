_target_: phipsi.problems.get_problem
name: muu_quy2003_ex1
