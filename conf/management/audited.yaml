# Solves a share of the accepted guesses, and adapts its trust to whether they misrank.
_target_: phipsi.algorithms.AuditedManagement
