# @package _global_
# The recommended preset, for any problem. What it stands for may improve between releases.
defaults:
  - /leader@several_objectives.leader: moead_short # these four are moead_surrogate
  - /follower@several_objectives.follower: kkt
  - /mapping@several_objectives.mapping: psi_loose
  - /surrogate@several_objectives.surrogate: rbf
  - /leader@both_levels.leader: gde3 # these two are algorithm=both_levels
  - /follower@both_levels.follower: tchebycheff
  - /leader@expensive.leader: expensive # these two are algorithm=expensive
  - /surrogate@expensive.surrogate: anova
  - /leader@applied.leader: applied
  - /surrogate@applied.surrogate: anova
  - override /leader: trust
  - override /follower: tracking
  - override /mapping: psi
  - override /surrogate: rbf

referee:
  early: false # the follower looks for its own rival optima, for less
