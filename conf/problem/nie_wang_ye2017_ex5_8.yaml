_target_: phipsi.problems.get_problem
name: nie_wang_ye2017_ex5_8
