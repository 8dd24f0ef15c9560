"""Speeds that hold a heart rate: `route` finds the profile, and `splits` the speeds along it."""
