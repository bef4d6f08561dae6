"""The leader for a follower whose solves are the cost, and the three models that it can use."""
