# @package _global_
# For a few hundred evaluations, or values that are rounded or noisy.
defaults:
  - override /leader: expensive
  - override /follower: tracking
  - override /mapping: functions
  - override /surrogate: anova

referee:
  early: false
