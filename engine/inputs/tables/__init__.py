"""Plain tables, and the rules for the labels, numbers and shapes in them."""
