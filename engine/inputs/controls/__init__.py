"""From what a source says of a junction's control, to its arms, lane groups and stages."""
