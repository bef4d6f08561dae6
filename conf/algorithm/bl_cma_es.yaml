# @package _global_
# He, Zhou & Chen 2019, reconstructed: CMA-ES at both levels, which share one distribution.
defaults:
  - override /leader: cma
  - override /follower: cma_short
  - override /mapping: none
  - override /management: bands

referee:
  early: false # its lessons are no part of the method
