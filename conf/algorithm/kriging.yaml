# @package _global_
# Sinha, Bedi & Deb 2018: the reduced problem under a Kriging bound on φ.
defaults:
  - override /leader: reduced
  - override /follower: sqp
  - override /mapping: phi
  - override /surrogate: kriging
  - override /management: bands
surrogate:
  calibrated: false # the paper's band is the model's own
