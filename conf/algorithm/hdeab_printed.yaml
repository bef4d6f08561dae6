# @package _global_
# Bao et al. 2019, as printed: its own variance stop, and none of our additions.
defaults:
  - override /leader: de_hybrid_printed
  - override /follower: de_local_printed
  - override /mapping: both_tight
  - override /surrogate: knn
  - override /management: bands

referee:
  early: false # it speaks only after the search, which then does not go on
  restarts: 0
surrogate:
  calibrated: false # the paper's band is the model's own
