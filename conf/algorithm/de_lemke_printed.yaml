# @package _global_
# Larcher & Barbosa, as printed: their order of infeasible points, and their stop alone.
defaults:
  - de_lemke
  - _self_

leader:
  violation: sum
  tolerance: 0
  stops_level: false
referee:
  restarts: 0 # the search does not go on after its word
