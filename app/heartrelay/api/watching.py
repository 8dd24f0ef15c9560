"""`study status --page`: the status as a page that can be left open."""

import threading

from heartrelay.reports.status import REFRESH_S, write_status_page
from heartrelay_server.study.facts import StudyStatus
from heartrelay_server.study.status import study_status
from heartrelay_shared.basics.files import PathLike


def status_page(
    study: PathLike, *, out: PathLike, until: threading.Event | None = None
) -> StudyStatus:
    """Write the study's status to the HTML file `out`, which reloads itself, and return it.

    Given an event, keep the page current `until` that is set.

    >>> import heartrelay, tempfile
    >>> study = tempfile.mkdtemp()
    >>> heartrelay.init_study(study, address="localhost:7443")
    >>> heartrelay.status_page(study, out=f"{study}/status.html").serving
    False
    """
    while True:
        status = study_status(study)
        write_status_page(status, out)
        if until is None or until.wait(REFRESH_S):
            return status
