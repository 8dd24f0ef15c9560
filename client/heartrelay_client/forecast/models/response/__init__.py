"""The response model on the device.

`effort` filters speed and climb, `terms` makes rows of them, and `fitted` holds what posteriors
say at one horizon. `batch` applies these to a whole series, and `stream` to each new reading.
"""

from heartrelay_client.forecast.models.response.batch import Response

__all__ = ["Response"]
