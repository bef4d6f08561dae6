# Local least squares, with the degree chosen by validation.
_target_: phipsi.surrogates.Quadratic
