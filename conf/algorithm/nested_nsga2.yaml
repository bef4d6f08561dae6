# @package _global_
# The baseline for several objectives at both levels: NSGA-II inside NSGA-II.
defaults:
  - override /leader: nested_nsga2
  - override /follower: nsga2
  - override /mapping: none

referee:
  early: false # so that the search is the plain nested one
