_target_: phipsi.problems.get_problem
name: mirrlees1999
