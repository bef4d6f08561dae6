# eda, without our departures from its paper.
defaults: [eda, _self_]
widening: 1
distinct: false
