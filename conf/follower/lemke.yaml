# Lemke's method, for a convex quadratic or linear follower.
_target_: phipsi.algorithms.LemkeFollower
