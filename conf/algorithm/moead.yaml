# @package _global_
# Li et al. 2016, for several objectives: MOEA/D-DE over smoothed KKT replies.
defaults:
  - override /leader: moead
  - override /follower: kkt
  - override /mapping: none
  - override /management: bands

referee:
  early: false # the paper takes a local minimum for the reply
