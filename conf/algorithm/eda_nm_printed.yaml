# @package _global_
# Ren, Wang & Jia 2013, as printed: the Gaussian is not widened, and repeats survive.
defaults:
  - eda_nm
  - _self_

leader:
  widening: 1
  distinct: false
referee:
  restarts: 0 # the search does not go on after its word
