"""XML as a stream of events, in constant memory and without entities."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from xml.parsers import expat

from heartrelay_client.readers.limits import MB
from heartrelay_client.readers.opening import Source
from heartrelay_client.readers.problems import UnsafeError
from heartrelay_client.readers.text import unicode_encoding

DEEPEST = 100
LONGEST_TAG_BYTES = 10 * MB
_ENTITIES = "declares XML entities, which are refused as unsafe"
_DOCTYPE = re.compile(r"<!DOCTYPE[^\[>]*+\[.*?\]\s*+>", re.DOTALL)


class XmlHandler:
    """Receives elements by their local name, so that any namespace or prefix will do."""

    wants_text = True

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str, text: str) -> None:
        """`text` is what stands between the last tag and this one."""
        raise NotImplementedError


def root_of(head: str) -> str:
    """The name of the document's outermost element, in lower case."""
    if "<!ENTITY" in head:
        raise UnsafeError(_ENTITIES)
    head = re.sub(r"<!--.*?(-->|$)", "", head, flags=re.DOTALL)
    found = re.search(r"<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([\w.-]+)", head)
    return found[1].casefold() if found else ""


def parse_xml(source: Source, handler: XmlHandler) -> str | None:
    """Send the document to the handler. Returns what is wrong, if it stops being XML."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.EntityDeclHandler = _refuse_entity
    pieces: list[str] = []
    depth = 0
    start, end = handler.start, handler.end

    def on_start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > DEEPEST:
            raise UnsafeError(f"has XML nested deeper than the limit of {DEEPEST}")
        pieces.clear()
        start(tag.rpartition(":")[2] if ":" in tag else tag, attributes)

    def on_end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        end(tag.rpartition(":")[2] if ":" in tag else tag, "".join(pieces))
        pieces.clear()

    parser.StartElementHandler, parser.EndElementHandler = on_start, on_end
    if handler.wants_text:
        parser.CharacterDataHandler = pieces.append
    fed, skipped_lines = 0, 0
    try:
        for text in _chunks(source):
            if fed == 0:
                text, skipped_lines = _without_preamble(text)
            data = text.encode(errors="replace")
            parser.Parse(data, False)
            fed += len(data)
            if max(fed - parser.CurrentByteIndex, sum(map(len, pieces))) > LONGEST_TAG_BYTES:
                raise UnsafeError(f"has a value past the limit of {LONGEST_TAG_BYTES // MB} MB")
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        return f"the XML is damaged at line {error.lineno + skipped_lines} ({cause})"
    try:
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        return f"the XML is cut short (truncated) at line {error.lineno + skipped_lines}"
    return None


def _refuse_entity(*_: object) -> None:
    raise UnsafeError(_ENTITIES)


def _chunks(source: Source) -> Iterator[str]:
    """The text. Decoded here because expat knows few encodings, and stops at one bad byte."""
    head = source.head()
    encoding = unicode_encoding(head)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", head)
    if declared and not declared[1].lower().startswith(b"utf"):
        with suppress(LookupError, UnicodeError):
            if b"<a>".decode(declared[1].decode(), "replace") == "<a>":
                encoding = declared[1].decode()
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    while chunk := source.stream.read(MB):
        # Apps leave these in names, though XML forbids them.
        yield decoder.decode(chunk).replace("\x0b", " ").replace("\0", "")


def _without_preamble(text: str) -> tuple[str, int]:
    """Drop what Strava puts before the declaration, and Apple's DTD, which is not always valid."""
    body = text.lstrip()
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    if (found := _DOCTYPE.match(body, max(body.find("<!DOCTYPE"), 0))) is not None:
        if "<!ENTITY" in found[0]:
            raise UnsafeError(_ENTITIES)
        body = body[: found.start()] + "\n" * found[0].count("\n") + body[found.end() :]
    return body, skipped_lines
