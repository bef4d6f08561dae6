# CMA-ES, from the guess and its covariance.
_target_: phipsi.algorithms.CMAFollower
