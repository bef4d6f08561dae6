# reduced, without our departures from its paper.
defaults: [reduced, _self_]
line_solves: 0
