# @package _global_
# Ren, Wang & Jia's baseline, as printed.
defaults:
  - override /leader: eda_printed
  - override /follower: lp
  - override /mapping: none
  - override /management: bands

referee:
  early: false # it speaks only after the search, which then does not go on
  restarts: 0
