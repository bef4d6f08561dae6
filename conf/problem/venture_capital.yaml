_target_: phipsi.problems.get_problem
name: venture_capital
stages: 5
risk: averse
