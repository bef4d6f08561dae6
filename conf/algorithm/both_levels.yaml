# @package _global_
# For several objectives at both levels: the front is evolved on a spline of ψ(x, w).
defaults:
  - override /leader: gde3
  - override /follower: tchebycheff
  - override /mapping: psi
  - override /surrogate: rbf

referee:
  early: false # the leader asks for a check of its sample
