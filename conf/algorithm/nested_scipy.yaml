# @package _global_
# The plain baseline: SciPy's differential evolution over x, and SLSQP for each reply.
defaults:
  - function # whose own default it is
