# moead, without our departures from its paper.
defaults: [moead, _self_]
adjustment: stepwise
least_weight: 0
absolute: true
