"""What is modelled: the network, the demand, and the functions that make up a cost."""
