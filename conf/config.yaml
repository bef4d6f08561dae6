# The primary config of `phipsi run`.
defaults:
  - phipsi
  - _self_

hydra:
  job:
    name: phipsi
