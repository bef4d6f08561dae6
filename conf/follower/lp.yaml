# A linear programme, whose optimal bases are reused.
_target_: phipsi.algorithms.LPFollower
