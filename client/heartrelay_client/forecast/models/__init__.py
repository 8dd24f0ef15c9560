"""How each kind of model turns a run into rows, and posteriors into forecasts."""

from heartrelay_client.forecast.models.arx import Arx
from heartrelay_client.forecast.models.parts import Band, Dynamics, Rows
from heartrelay_client.forecast.models.response import Response
from heartrelay_shared.model.spec import Specification

__all__ = ["Band", "Dynamics", "Rows", "dynamics_of"]


def dynamics_of(specification: Specification) -> Dynamics:
    if specification.model == "response":
        return Response()
    return Arx(specification.p, specification.q)
