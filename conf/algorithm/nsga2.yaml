# @package _global_
# NSGA-II over smoothed KKT replies, as Li et al. 2016 compare it.
defaults:
  - override /leader: nsga2
  - override /follower: kkt
  - override /mapping: none
  - override /management: bands

referee:
  early: false # the paper takes a local minimum for the reply
