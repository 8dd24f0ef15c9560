"""From a series to a forecast: designs, live forecasts, personal models and pacing."""
