"""A run, and the appraisal of a scenario against it. Nothing here knows of styles or files."""
