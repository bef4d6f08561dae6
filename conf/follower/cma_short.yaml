# CMA-ES until it has narrowed to a fifth, so that a narrower guess gives a more exact reply.
defaults: [cma, _self_]
contraction: 0.2
