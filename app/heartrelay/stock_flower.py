"""The ServerApp and ClientApp that flower-app/pyproject.toml names, for `flwr run`."""

from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, cast

from heartrelay.reports.outputs import personal_model_path, require_writable, write_outputs
from heartrelay_client.data.cache import Cache
from heartrelay_client.data.person import Files
from heartrelay_client.device.client_app import client_app as app_of
from heartrelay_client.device.joining.sent_log import log_sent
from heartrelay_client.device.ledger import Ledger
from heartrelay_client.device.masking.noiser import Noiser
from heartrelay_client.device.participant import Participant
from heartrelay_client.device.policy import Policy
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_server.training.coordinator import Coordinator, every_node
from heartrelay_server.training.patience import Patience
from heartrelay_server.training.wording import headline
from heartrelay_shared.basics.arguments import require_whole
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.link import flower
from heartrelay_shared.model.trained import Model
from heartrelay_shared.model.training import Training

_POLICY = {field.name for field in fields(Policy)}

server_app = flower.ServerApp()
"""Flower's `ServerApp`. It trains once, with the options of `serve` in its run config."""


@server_app.main()
def _conduct(grid: flower.Grid, context: flower.Context) -> None:
    options = _options(context.run_config)
    devices, out = options.pop("devices"), Path(options.pop("out", ""))
    require_whole("devices", devices, 1)
    require_writable(out)
    patience = Patience(
        timeout_s=options.pop("timeout"),
        attempts=options.pop("attempts"),
        quorum=options.pop("quorum"),
    )
    coordinator = Coordinator(
        training=Training.from_options(**options),
        roll_call=partial(every_node, at_least=devices),
        patience=patience,
        publish=partial(write_outputs, out=out),
    )
    coordinator.conduct(grid)
    assert coordinator.journal.result
    print(headline(coordinator.journal.result), f"The results are in {out.absolute()}.")


def _participant(context: flower.Context) -> Participant:
    """A SuperNode sends an exception's text to the server, so no error here names a path."""
    options = _options(context.node_config)
    if unknown := options.keys() - {"data", "state", *_POLICY, *ReadOptions.__annotations__}:
        raise InputError(f"--node-config has no setting {min(unknown).replace('_', '-')}")
    if not {"data", "state"} <= options.keys():
        raise InputError("--node-config needs data and state, each a folder")
    data, state = Path(options.pop("data")), Path(options.pop("state"))
    policy = Policy(**{name: options.pop(name) for name in _POLICY & options.keys()})
    try:
        state.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        raise InputError("the state folder of --node-config cannot be made") from None
    try:
        ledger = Ledger(state)
    except InputError:
        raise InputError("the privacy ledger in the state folder cannot be read") from None
    return Participant(
        Files(data, Cache(state / "cache"), cast(ReadOptions, options)),
        policy,
        keep=partial(Model.save, path=personal_model_path(state, None)),
        record=partial(log_sent, state),
        noiser=Noiser(ledger),
    )


def _options(config: dict[str, Any]) -> dict[str, Any]:
    """TOML has no null, so an empty string stands for the default."""
    return {key.replace("-", "_"): value for key, value in config.items() if value != ""}


client_app = app_of(_participant)
"""Flower's `ClientApp`. Its node config names the folders `data` and `state`, and any policy."""

# As an app's pyproject.toml names them. Flower looks in the source for plain assignments.
server = server_app
client = client_app
