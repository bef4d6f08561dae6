# @package _global_
# Sinha, Bedi & Deb 2018, as printed: the nine steps alone.
defaults:
  - override /leader: reduced_printed
  - override /follower: sqp
  - override /mapping: phi
  - override /surrogate: kriging
  - override /management: bands

referee:
  early: false # it speaks only after the search, which then does not go on
  restarts: 0
surrogate:
  calibrated: false # the paper's band is the model's own
