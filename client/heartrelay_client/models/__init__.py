"""How each kind of model turns a run into rows, and posteriors into forecasts."""

from heartrelay_client.models.arx import Arx
from heartrelay_client.models.parts import Band, Dynamics, Rows
from heartrelay_client.models.response import Response
from heartrelay_shared.settings import Specification

__all__ = ["Band", "Dynamics", "Rows", "dynamics_of"]


def dynamics_of(specification: Specification) -> Dynamics:
    if specification.model == "response":
        return Response()
    return Arx(specification.p, specification.q)
