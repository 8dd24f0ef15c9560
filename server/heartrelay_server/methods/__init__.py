"""The ways to train. Each goes on from wherever the cohort's journal stands."""
