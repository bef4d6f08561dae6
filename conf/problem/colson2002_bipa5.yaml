_target_: phipsi.problems.get_problem
name: colson2002_bipa5
