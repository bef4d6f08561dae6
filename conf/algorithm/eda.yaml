# @package _global_
# Ren, Wang & Jia's baseline: the same without Nelder-Mead.
defaults:
  - override /leader: eda
  - override /follower: lp
  - override /mapping: none
  - override /management: bands

referee:
  early: false # an exact follower has no rival optima to learn of
