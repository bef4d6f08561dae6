# Learns the functions of both levels, from every evaluation.
_target_: phipsi.surrogates.Functions
