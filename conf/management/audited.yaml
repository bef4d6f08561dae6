# Solves the most hopeful guesses and a few others, and adapts its trust to whether they misrank.
_target_: phipsi.algorithms.AuditedManagement
