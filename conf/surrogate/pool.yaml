# The earlier reply that the follower likes best at x, for paths, packs and worst cases.
_target_: phipsi.surrogates.Pool
