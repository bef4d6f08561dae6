# de_local, without our departures from its paper.
defaults: [de_local, _self_]
variance: first
stops_level: false
