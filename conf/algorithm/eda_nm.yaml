# @package _global_
# Ren, Wang & Jia 2013: estimation of distribution with Nelder-Mead, for a linear follower.
defaults:
  - override /leader: eda_nm
  - override /follower: lp
  - override /mapping: none
  - override /management: bands

referee:
  early: false # an exact follower has no rival optima to learn of
