"""Pictures. Each function returns a figure, for `--plot` and for the reports."""
