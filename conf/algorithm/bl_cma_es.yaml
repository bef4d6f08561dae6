# @package _global_
# He, Zhou & Chen 2019, reconstructed: CMA-ES at both levels, which share one distribution.
defaults:
  - override /leader: cma
  - override /follower: cma
  - override /mapping: none

referee:
  early: false # its lessons are no part of the method

follower:
  contraction: 0.2 # the marginal narrows as the search goes on, and the replies get more exact
