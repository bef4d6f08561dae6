# Differential evolution of a front at predicted replies.
_target_: phipsi.algorithms.GDE3Leader
