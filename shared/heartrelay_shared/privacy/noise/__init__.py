"""Differential privacy for a whole person, by noise that the parties add inside a masked sum."""
