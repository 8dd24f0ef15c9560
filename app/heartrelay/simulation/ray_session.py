"""Starting Ray, or attaching to a cluster, without its calling anyone else."""

import importlib.util
import logging
import os
import site
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import grpc

from heartrelay_shared.basics.errors import InputError, StudyError
from heartrelay_shared.link.address import Address

REACH_WITHIN_S = 3.0


@contextmanager
def ray_session(address: str | None) -> Iterator[None]:
    if address is not None:
        _require_reachable(Address.parse(address))
    if importlib.util.find_spec("ray") is None:
        raise InputError("the ray engine needs Ray: pip install 'heartrelay[ray]'")
    with tempfile.TemporaryDirectory() as home, _environment(_quiet(Path(home), address is None)):
        import ray

        try:
            ray.init(
                address or "local",
                include_dashboard=False,
                logging_level=logging.ERROR,
                log_to_driver=False,
            )
        except (ConnectionError, RuntimeError) as error:
            raise StudyError(f"Ray did not start: {error}") from error
        try:
            yield
        finally:
            ray.shutdown()


def _require_reachable(address: Address) -> None:
    """Ray itself would retry for minutes, in silence."""
    with grpc.insecure_channel(str(address), [("grpc.enable_http_proxy", 0)]) as channel:
        try:
            grpc.channel_ready_future(channel).result(REACH_WITHIN_S)
        except grpc.FutureTimeoutError:
            raise StudyError(
                f"no Ray cluster answers at {address}; give the address that `ray start --head` "
                "printed"
            ) from None


def _quiet(home: Path, is_local: bool) -> dict[str, str]:
    # Without this file in HOME, Ray asks cloud metadata addresses where it is running.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    loopback_only = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"} if is_local else {}
    no_gpu_warning = {"RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0"}
    return (
        {"HOME": str(home), "PYTHONUSERBASE": site.getuserbase()} | loopback_only | no_gpu_warning
    )


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    earlier = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            os.environ.pop(name, None)
        os.environ.update(earlier)
