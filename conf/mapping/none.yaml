# Learns nothing: every reply is solved.
_target_: phipsi.surrogates.NoMapping
