# The true φ or ψ, solved off the books: how much could a perfect model save?
_target_: phipsi.surrogates.Oracle
