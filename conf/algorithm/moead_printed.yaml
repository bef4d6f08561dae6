# @package _global_
# Li et al. 2016, as printed: its own adjustment of the weights, and its own distance.
defaults:
  - moead
  - _self_

leader:
  adjustment: stepwise
  least_weight: 0
  absolute: true
