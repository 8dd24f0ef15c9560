"""Answering a study's question with a linear mixed model, from sums."""
