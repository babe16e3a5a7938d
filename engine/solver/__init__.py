"""Finding the equilibrium, and its linear response to a change in costs."""
