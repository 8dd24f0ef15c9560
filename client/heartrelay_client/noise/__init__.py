"""Noise that is correlated and that changes over time (Creswell et al. 2020).

`fitting` joins a `signal` to one of the noise models: `stationary`, `varying` or `blocks`.
`rows` puts them to work in training, and `profile` is the quick look that needs no fit.
"""
