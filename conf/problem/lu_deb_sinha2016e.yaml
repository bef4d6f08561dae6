_target_: phipsi.problems.get_problem
name: lu_deb_sinha2016e
