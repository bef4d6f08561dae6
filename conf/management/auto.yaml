# Audited, unless the mapping has been given a rule or a band of its own: then bands.
_target_: phipsi.algorithms.AuditedManagement
