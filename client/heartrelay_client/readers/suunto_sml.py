"""Suunto's SML, which is its JSON in the form of XML."""

from typing import Any

from heartrelay_client.readers.opening import OpenFile
from heartrelay_client.readers.tables.table import refuse_vast
from heartrelay_client.readers.xml_stream import XmlHandler, parse_xml


class _Log(XmlHandler):
    def __init__(self) -> None:
        self.samples: list[dict[str, str]] = []
        self.document: dict[str, Any] = {"Samples": self.samples}
        self._path: list[str] = []
        self._cells = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._path.append(tag)
        if tag == "Sample":
            self.samples.append({})

    def end(self, tag: str, text: str) -> None:
        self._path.pop()
        self._cells += 1
        refuse_vast(self._cells)
        if self._path[-1:] == ["Sample"] and text.strip() and tag != "Time":
            self.samples[-1][tag] = text.strip()
        elif self._path[-1:] == ["Header"] and tag == "ActivityType":
            self.document[tag] = text.strip()
        elif self._path[-1:] == ["R-R"] and tag == "Data":
            self.document["R-R"] = text.split()


def document_of(source: OpenFile) -> dict[str, Any]:
    log = _Log()
    if damage := parse_xml(source, log):
        source.warnings.append(f"{damage}; kept the samples before it")
    if log.samples:
        log.samples[0].setdefault("SampleType", "")  # which tells the layout
    return log.document
