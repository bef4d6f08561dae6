_target_: phipsi.problems.get_problem
name: clark_westerberg1988
