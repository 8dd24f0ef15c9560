"""From a series to a forecast.

`design` compiles a model's terms. `batch` applies them to a whole series and `stream` to each new
second, with what `fitted` takes from the posteriors. `arx/` does the same for the recursive model.
`forecasts` and `live` are the two ways in. `personal/` fits a person, and `pacing/` plans a route.
"""
