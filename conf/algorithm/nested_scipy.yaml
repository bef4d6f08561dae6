# @package _global_
# The plain baseline: SciPy's differential evolution over x, and SLSQP for each reply.
defaults:
  - function
  - _self_

leader:
  function: phipsi.algorithms.nested_scipy
