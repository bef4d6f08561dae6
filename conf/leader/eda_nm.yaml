# Estimation of distribution, with Nelder-Mead on the last n + 1 members.
_target_: phipsi.algorithms.EDALeader
