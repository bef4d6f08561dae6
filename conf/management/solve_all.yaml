# A guess only starts a solve.
_target_: phipsi.algorithms.Management
