"""`study withdraw`: the operator's side of leaving."""

import json
import time
from contextlib import suppress
from pathlib import Path

from heartrelay_server.study.roster import Person
from heartrelay_server.study.withdrawal import withdraw_name
from heartrelay_shared.basics.files import PathLike, remove_drafts
from heartrelay_shared.basics.locks import is_in_use
from heartrelay_shared.basics.progress import log

REFIT_S = 5.0


def withdraw(study: PathLike, name: str) -> None:
    """Erase a device from the study, or one of a site's people.

    Their statistics, their name and every stored model that they are in go, and they cannot come
    back without a new invitation. A standing study then publishes a model without them.

    Args:
        study: The study's folder.
        name: The device's, or SITE/NUMBER for a person at a site.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443")
        >>> heartrelay.invite(study, "ana", out=f"{study}/ana.invite")
        >>> heartrelay.withdraw(study, "ana")
        >>> heartrelay.study_status(study).devices
        ()
    """
    folder = Path(study)
    withdraw_name(folder, name)
    if not is_in_use(folder):
        remove_drafts(folder)
    deadline = time.monotonic() + REFIT_S
    while _is_outdated(name, folder) and is_in_use(folder) and time.monotonic() < deadline:
        time.sleep(0.1)
    if (result := _result_naming(name, folder)) is None:
        return
    if result.get("model_number"):  # the next `serve --standing` writes them again
        from heartrelay.reports.outputs import remove_outputs

        remove_outputs(folder)
    else:
        log.warning("model.json, result.json and report.html in %s still include %s", folder, name)


def _is_outdated(name: str, folder: Path) -> bool:
    """A server writes the report after the result, so an older one may still have the name."""
    if _result_naming(name, folder):
        return True
    with suppress(OSError):
        report, result = ((folder / file).stat() for file in ("report.html", "result.json"))
        return report.st_mtime_ns < result.st_mtime_ns
    return False


def _result_naming(name: str, folder: Path) -> dict[str, object] | None:
    """Without --out, a server publishes to the study's own folder."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        result = json.loads((folder / "result.json").read_text())
        named = [*result["people"], *result["left_out"]]
        if any(name in (person, Person.named(person).device) for person in named):
            return result
    return None
