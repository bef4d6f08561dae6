# One run. `phipsi list` shows the groups, and `phipsi run --cfg` every parameter.
defaults:
  - _self_
  - problem: tp1
  - leader: reduced
  - follower: sqp
  - mapping: phi
  - surrogate: kriging
  - algorithm: auto # last, since a preset overrides the four parts above

seed: null
several_objectives: {} # parts that take over from leader=trust
budget: {}
evaluation: {}
referee: {}
tracking: {}

hydra:
  job:
    name: phipsi
