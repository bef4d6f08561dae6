# eda_nm, without our departures from its paper.
defaults: [eda_nm, _self_]
widening: 1
distinct: false
