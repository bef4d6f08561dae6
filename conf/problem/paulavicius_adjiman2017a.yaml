_target_: phipsi.problems.get_problem
name: paulavicius_adjiman2017a
