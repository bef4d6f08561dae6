_target_: phipsi.problems.get_problem
name: mitsos_barton2006_ex3_14
