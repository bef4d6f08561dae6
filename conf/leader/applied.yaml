# For a follower with its own solver: by a pool of replies, by slopes, or by regression.
_target_: phipsi.algorithms.AppliedLeader
