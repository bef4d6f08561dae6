# de_hybrid, without our departures from its paper.
defaults: [de_hybrid, _self_]
variance: first
stops_level: false
reinserts: false
