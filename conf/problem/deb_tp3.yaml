_target_: phipsi.problems.get_problem
name: deb_tp3
