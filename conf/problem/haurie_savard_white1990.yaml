_target_: phipsi.problems.get_problem
name: haurie_savard_white1990
