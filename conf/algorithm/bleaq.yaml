# @package _global_
# Sinha, Malo & Deb 2017: a genetic algorithm with local quadratics of ψ.
defaults:
  - override /leader: ga
  - override /follower: ga
  - override /mapping: psi
  - override /surrogate: quadratic
  - override /management: bands
surrogate:
  calibrated: false # the paper's band is the model's own
