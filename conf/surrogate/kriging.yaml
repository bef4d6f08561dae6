# The DACE model, fitted by GPy.
_target_: phipsi.surrogates.Kriging
