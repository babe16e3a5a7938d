"""Making the model match the road: to counts, and to trip ends."""
