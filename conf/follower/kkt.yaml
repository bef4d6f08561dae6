# Newton's method on the smoothed KKT conditions, with a test for a minimum.
_target_: phipsi.algorithms.KKTFollower
