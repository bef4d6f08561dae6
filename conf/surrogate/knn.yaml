# Inverse-distance weighting of the nearest points.
_target_: phipsi.surrogates.KNN
