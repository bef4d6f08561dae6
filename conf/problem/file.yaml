# A Python file of your own that defines `problem`, or an MPS or LP file.
_target_: phipsi.problems.load_problem
path: ???
