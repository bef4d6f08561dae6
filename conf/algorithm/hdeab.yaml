# @package _global_
# Bao et al. 2019: differential evolution at both levels, KNN replies and a nested local search.
defaults:
  - override /leader: de_hybrid
  - override /follower: de_local
  - override /mapping: both_tight
  - override /surrogate: knn
  - override /management: bands
surrogate:
  calibrated: false # the paper's band is the model's own
