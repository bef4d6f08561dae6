# Radial basis interpolation with a linear tail.
_target_: phipsi.surrogates.RBF
