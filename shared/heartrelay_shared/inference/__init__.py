"""The algebra of Bayesian regression, for one person and for a population."""
