# Both, with no relaxation; a solve ends as soon as it meets the bound.
_target_: phipsi.surrogates.Both
relaxation: 0
stop_at_bound: true
