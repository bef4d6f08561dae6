_target_: phipsi.problems.get_problem
name: facility_interdiction
instance: 0
