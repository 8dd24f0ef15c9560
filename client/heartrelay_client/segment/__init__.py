"""Changepoints by Haynes, Fearnhead and Eckley's methods, and the phases of a run."""
