_target_: phipsi.problems.get_problem
name: floudas_zlobec1998
