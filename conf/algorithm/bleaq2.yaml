# @package _global_
# Sinha, Lu, Deb & Malo 2019: a genetic algorithm with local quadratics of ψ and φ.
defaults:
  - override /leader: ga
  - override /follower: ga
  - override /mapping: both_tight
  - override /surrogate: quadratic
  - override /management: bands
surrogate:
  calibrated: false # the paper's band is the model's own
