# Quasi-Newton SQP that carries its optima and Hessians from one x to the next.
_target_: phipsi.algorithms.TrackingFollower
