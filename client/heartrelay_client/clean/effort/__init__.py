"""The smooth, lasting faults of a wrist sensor, which only effort can show.

`expected` gives the response to a run's effort, and `departures` the Gaussian process around it.
`signs` proposes stretches, `search` judges each against the rest of the run, and `verdict` carries
that to the readings.
"""
