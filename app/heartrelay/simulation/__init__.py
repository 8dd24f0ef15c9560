"""Running a whole fleet from one machine."""
