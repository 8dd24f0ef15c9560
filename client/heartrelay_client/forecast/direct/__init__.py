"""Models made of terms, with a regression for the whole run and one for each horizon.

`design` compiles the terms to `tape`s over `filters`. `batch` runs them on a whole series, and
`stream` on each new second. `fitted`, `own_level` and `recalibration` turn terms into forecasts.
"""
