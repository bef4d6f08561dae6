# @package _global_
# Larcher & Barbosa's baseline: nested differential evolution, whose replies are inexact.
defaults:
  - override /leader: de_larcher
  - override /follower: de_larcher
  - override /mapping: none
  - override /management: bands

referee:
  early: false # or its lesson would make every later reply exact
