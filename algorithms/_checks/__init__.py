"""The checks of one follower's reply, from the thorough to the slight, behind one protocol."""
