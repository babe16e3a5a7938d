"""The Processing provider, whose algorithms are generated from the operations."""
