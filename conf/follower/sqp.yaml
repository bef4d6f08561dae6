# Sequential quadratic programming, for smooth followers.
_target_: phipsi.algorithms.SQPFollower
