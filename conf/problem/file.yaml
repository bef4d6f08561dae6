# A Python file of your own that defines `problem`.
_target_: phipsi.problems.load_problem
path: ???
