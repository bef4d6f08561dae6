# @package _global_
# Someone else's algorithm: name it as leader.function=module.function.
defaults:
  - override /leader: function
  - override /follower: tracking
  - override /mapping: none

referee:
  early: false # the function could learn nothing from it
