# A Matérn 5/2 Gaussian process, fitted by scikit-learn.
_target_: phipsi.surrogates.GP
