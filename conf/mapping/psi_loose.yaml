# ψ with a wide trust, for a leader that tests the guesses itself.
_target_: phipsi.surrogates.Psi
trust: 0.1
