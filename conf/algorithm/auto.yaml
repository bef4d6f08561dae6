# @package _global_
# The recommended preset; what it stands for may change between releases.
defaults:
  - kriging
