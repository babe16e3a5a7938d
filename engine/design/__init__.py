"""Optimisation on top of the equilibrium: tolls, capacity and sets of projects."""
