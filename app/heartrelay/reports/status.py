"""A study's status in words and rows, for the terminal and as a page that reloads itself."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING

from heartrelay.reports.markup import (
    bullets,
    figures,
    folded,
    note,
    section,
    table,
    tag,
    write_page,
)
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.plurals import counted

if TYPE_CHECKING:
    from heartrelay_server.study.facts import DeviceStatus, StudyStatus, TrainingStatus

DEVICE_COLUMNS = ("device", "state", "people", "contributed (UTC)", "last seen (UTC)")
REFRESH_S = 5
MOST_MODELS = 20


def summary(status: "StudyStatus") -> list[str]:
    study = f'The study "{status.title}"' if status.title else "The study"
    lines = [f"{study} at {status.address} is {'' if status.serving else 'not '}being served."]
    lines.append(_training(status.training) if status.training else "No training has started.")
    if status.training and status.training.standing and status.progress:
        lines.append(status.progress)
    return lines


def remarks(status: "StudyStatus") -> list[str]:
    """All that the operator may have to act on."""
    lines = [status.unreachable] if status.unreachable else []
    if training := status.training:
        lines += [training.error.splitlines()[0]] if training.error else []
        lines += [f"left out {name}: {reason}" for name, reason in training.left_out.items()]
        lines += [f"{name} was away, and has not got the model" for name in training.undelivered]
    return lines + [f"{d.name} {d.note}" for d in status.devices if d.note and d.state != "revoked"]


def device_rows(status: "StudyStatus") -> list[tuple[str, ...]]:
    return [
        (d.name, d.state, _people(d), _minute(max(_times(d), default=None)), _minute(d.last_seen))
        for d in status.devices
    ]


def write_status_page(status: "StudyStatus", path: PathLike) -> None:
    live = [device for device in status.devices if device.state != "revoked"]
    current = [model.number for model in status.models if model.is_current]
    models = [
        (str(model.number), _minute(model.published), f"{model.people:,}")
        for model in reversed(status.models[-MOST_MODELS:])
    ]
    tiles = [
        (f"{sum(d.state != 'invited' for d in live):,}", f"of {len(live):,} invited have enrolled"),
        (f"{sum(d.state == 'connected' for d in live):,}", "connected now"),
        (f"{sum(len(_times(d)) for d in live):,}", "people have contributed"),
        (f"{status.withdrawals:,}", "have withdrawn"),
        (str(current[0]) if current else "none", "is the current model"),
    ]
    plan = [f"{label}: {text}" for label, text in status.plan.items()]
    write_page(
        path,
        status.title or "Study status",
        note(f"As of {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC. This page reloads by itself."),
        tag("p", " ".join(summary(status))),
        figures(tiles),
        section("To look into", bullets(remarks(status))) if remarks(status) else "",
        section("Devices", table(DEVICE_COLUMNS, device_rows(status))),
        section("Latest models", table(("model", "published (UTC)", "people"), models))
        if models
        else "",
        folded("What invitations state", bullets([f"contact: {status.contact}", *plan]))
        if plan
        else "",
        private=True,
        refresh_s=REFRESH_S,
    )


def _training(training: "TrainingStatus") -> str:
    people = counted(training.people, "person", "people")
    if training.standing:
        return (
            f"Training {training.number} (standing, {training.method}, {people}): {training.state}."
        )
    steps = counted(training.steps, "hop" if training.method == "relay" else "round")
    return f"Training {training.number} ({training.method}, {people}): {training.state}, {steps}."


def _people(device: "DeviceStatus") -> str:
    people = len(_times(device)) or device.people_connected
    return (
        f"{people} of {device.most_participants}"
        if device.most_participants > 1
        else str(people or "")
    )


def _times(device: "DeviceStatus") -> list[str]:
    return [p.contributed for p in device.people if p.contributed and not p.refusal]


def _minute(time: str | None) -> str:
    return time[:16].replace("T", " ") if time else ""
