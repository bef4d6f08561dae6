# The papers' rule: a guess stands in for a solve if it meets the mapping's threshold.
_target_: phipsi.algorithms.BandManagement
