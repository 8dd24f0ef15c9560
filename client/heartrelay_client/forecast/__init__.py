"""From a series to a forecast.

`forecasts` and `live` are the two ways in, to either kind of `dynamics`: `direct/` or `arx/`.
`personal` fits one person, `trend` follows their fitness, and `pacing/` plans a route.
"""
