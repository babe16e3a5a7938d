"""Delay at junctions: what controls them, and the capacity that each lane group then has."""
