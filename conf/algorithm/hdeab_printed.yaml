# @package _global_
# Bao et al. 2019, as printed: its own variance stop, and none of our additions.
defaults:
  - hdeab
  - _self_

leader:
  variance: first
  stops_level: false
  reinserts: false
follower:
  variance: first
  stops_level: false
referee:
  early: false # it speaks only after the search, which then does not go on
  restarts: 0
