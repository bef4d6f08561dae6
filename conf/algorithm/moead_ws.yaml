# @package _global_
# The same with weighted sums.
defaults:
  - override /leader: moead_ws
  - override /follower: kkt
  - override /mapping: none
  - override /management: bands

referee:
  early: false # the paper takes a local minimum for the reply
