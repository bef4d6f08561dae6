# @package _global_
# Ren, Wang & Jia 2013, as printed: the Gaussian is not widened, and repeats survive.
defaults:
  - override /leader: eda_nm_printed
  - override /follower: lp
  - override /mapping: none
  - override /management: bands

referee:
  early: false # it speaks only after the search, which then does not go on
  restarts: 0
