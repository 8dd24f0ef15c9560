"""How each kind of model turns a run into rows, and posteriors into forecasts."""

from heartrelay_client.models.arx import Arx
from heartrelay_client.models.parts import Band, Dynamics, Rows
from heartrelay_shared.settings import Specification

__all__ = ["Band", "Dynamics", "Rows", "dynamics_of"]


def dynamics_of(specification: Specification) -> Dynamics:
    return Arx(specification.p, specification.q)
