# @package _global_
# Larcher & Barbosa, as printed: their order of infeasible points, and their stop alone.
defaults:
  - override /leader: de_larcher_printed
  - override /follower: lemke
  - override /mapping: none
  - override /management: bands

referee:
  early: false # it speaks only after the search, which then does not go on
  restarts: 0
