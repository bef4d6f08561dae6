_target_: phipsi.problems.get_problem
name: flow_interdiction
instance: 0
