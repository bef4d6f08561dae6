# Learns the follower's reply.
_target_: phipsi.surrogates.Psi
