"""From plain tables to a checked model: links, zones, trips, and what is wrong with them."""
