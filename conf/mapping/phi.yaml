# Learns the follower's optimal value.
_target_: phipsi.surrogates.Phi
