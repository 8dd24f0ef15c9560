"""A fleet of participants in this process."""

from collections.abc import Mapping
from dataclasses import replace

from heartrelay_client.device.client_app import client_app
from heartrelay_client.device.participant import Participant
from heartrelay_server.grids.in_process import InProcessGrid
from heartrelay_server.grids.lossy import LossyGrid
from heartrelay_server.training.coordinator import Coordinator
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.progress import log
from heartrelay_shared.privacy.masking import party_of


def grid_of(participants: Mapping[str, Participant]) -> tuple[InProcessGrid, dict[str, int]]:
    """The grid, and each person's node on it. People named SITE/1, SITE/2… make up a site."""
    sites: dict[str, dict[int, Participant]] = {}
    for name, participant in participants.items():
        site, number = party_of(name)
        if number:
            participant.housemates = sites.setdefault(site, {})
            sites[site][number] = participant
    by_node = list(participants.values())
    app = client_app(lambda context: by_node[context.node_id])
    nodes = {name: node for node, name in enumerate(participants)}
    return InProcessGrid(app, len(by_node)), nodes


def run_in_process(
    coordinator: Coordinator, participants: Mapping[str, Participant], dropout: float = 0.0
) -> Result:
    grid, nodes = grid_of(participants)
    lossy = LossyGrid(grid, dropout, coordinator.training.seed)
    try:
        return replace(coordinator, roll_call=lambda _: nodes).run(lossy)
    finally:
        for name, participant in participants.items():
            # Here the operator owns the devices too, and may see what they did not send.
            if participant.refusal and participant.refusal.is_a_fault:
                log.warning("%s %s", name, participant.refusal)
