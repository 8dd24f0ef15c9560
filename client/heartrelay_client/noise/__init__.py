"""Noise that is correlated and that changes over time (Creswell et al. 2020).

`sources` finds a `Signal`, and `fitting` joins it to one of the noise models: `stationary`,
`varying` or `blocks`. `whitening` puts them to work in training, and `profile` is the quick look.
"""
