# One run. `phipsi list` shows the groups, and `phipsi run --cfg job` every parameter.
# A Hydra application of your own includes it as `defaults: [phipsi, _self_]`.
defaults:
  - phipsi_open_sections # from __init__.py
  - _self_
  - problem: tp1
  - leader: reduced
  - follower: sqp
  - mapping: phi
  - surrogate: kriging
  - management: auto
  - algorithm: auto # last, since a preset overrides the parts above

seed: null
x0: null # one x or a list of several, to try first
several_objectives: {} # parts that take over from leader=trust
both_levels: {} # and those for a follower with several objectives
expensive: {} # parts that go before it, if the budget is small or the values are inexact
applied: {} # and those that go before it, if solves of the follower are the cost
budget: {}
evaluation: {}
referee: {}
tracking: {}
