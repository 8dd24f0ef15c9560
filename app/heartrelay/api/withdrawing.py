"""`study withdraw`: the operator's side of leaving."""

import json
from contextlib import suppress
from pathlib import Path

from heartrelay_server.study.roster import Person
from heartrelay_server.study.withdrawal import withdraw_name
from heartrelay_shared.basics.files import PathLike, remove_drafts
from heartrelay_shared.basics.locks import is_in_use
from heartrelay_shared.basics.progress import log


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
    if (result := _result_naming(name, folder)) is None:
        return
    if result.get("model_number"):  # the next `serve --standing` writes them again
        from heartrelay.reports.outputs import remove_outputs

        remove_outputs(folder)
    else:
        log.warning("model.json, result.json and report.html in %s still include %s", folder, name)


def _result_naming(name: str, folder: Path) -> dict[str, object] | None:
    """Without --out, a server publishes to the study's own folder."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        result = json.loads((folder / "result.json").read_text())
        named = [*result["people"], *result["left_out"]]
        if any(name in (person, Person.named(person).device) for person in named):
            return result
    return None
