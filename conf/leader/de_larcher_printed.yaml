# de_larcher, without our departures from its paper.
defaults: [de_larcher, _self_]
violation: sum
tolerance: 0
stops_level: false
