# @package _global_
# Larcher & Barbosa: differential evolution over x, with each reply by Lemke's method.
defaults:
  - override /leader: de_larcher
  - override /follower: lemke
  - override /mapping: none
  - override /management: bands

referee:
  early: false # an exact follower has no rival optima to learn of
