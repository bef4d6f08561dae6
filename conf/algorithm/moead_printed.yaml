# @package _global_
# Li et al. 2016, as printed: its own adjustment of the weights, and its own distance.
defaults:
  - override /leader: moead_printed
  - override /follower: kkt
  - override /mapping: none
  - override /management: bands

referee:
  early: false # it speaks only after the search, which then does not go on
  restarts: 0
