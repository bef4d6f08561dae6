# @package _global_
# Ren, Wang & Jia's baseline, as printed.
defaults:
  - eda
  - _self_

leader:
  widening: 1
  distinct: false
referee:
  restarts: 0 # the search does not go on after its word
