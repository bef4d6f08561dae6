# @package _global_
# For several objectives: MOEA/D-DE, with a spline of ψ in place of most solves.
defaults:
  - override /leader: moead_short
  - override /follower: kkt
  - override /mapping: psi_loose
  - override /surrogate: rbf
