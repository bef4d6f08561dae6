"""All that a leader or a follower may use of a run. Each name here is public."""
