# @package _global_
# Sinha, Bedi & Deb 2018, as printed: the nine steps alone.
defaults:
  - kriging
  - _self_

leader:
  line_solves: 0
referee:
  early: false # it speaks only after the search, which then does not go on
  restarts: 0
