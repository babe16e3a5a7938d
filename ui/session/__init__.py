"""The runs of the open project: their inputs, background jobs, layers and stored state."""
