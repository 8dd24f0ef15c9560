"""A device's side of masked sums."""
