"""A recording as measured, and as the series that models read."""
