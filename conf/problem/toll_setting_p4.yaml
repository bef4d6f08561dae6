_target_: phipsi.problems.get_problem
name: toll_setting_p4
