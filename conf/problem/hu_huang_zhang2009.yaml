_target_: phipsi.problems.get_problem
name: hu_huang_zhang2009
