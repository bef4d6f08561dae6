# Learns φ and ψ, and accepts a guess only if f meets the bound on φ and the margin of ψ is small.
_target_: sceptical.Sceptical
