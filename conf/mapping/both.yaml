# Learns the follower's optimal value and its reply.
_target_: phipsi.surrogates.Both
