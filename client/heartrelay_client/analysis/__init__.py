"""A person's row for each run: measures from recordings, and covariates from their tables."""
