"""ARX(p, q) of Fang et al., which forecasts further ahead by feeding on its own forecasts."""
