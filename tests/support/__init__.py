"""Cases, and checks that share no code with the product."""
