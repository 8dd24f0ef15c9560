"""A study that stays up: devices visit at any time, and its model follows what they have sent."""
