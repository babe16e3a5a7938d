"""The questions that the panel asks of a run, one to a file."""
