"""A study's question: its formula, and the columns that a table of runs gives it."""
