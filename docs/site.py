"""MkDocs hooks that add what docs/ lacks: the README, the API reference and linked source files.

The pages are written to be read in the repository, so their links are adapted here.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import heartrelay

ROOT = Path(__file__).resolve().parent.parent
HOME = "index.md"
OUTWARD_LINK = re.compile(r"(?<=\]\()\.\./([^)#]+)(?=\))")
LARGEST_SHOWN_BYTES = 20_000


def on_files(files: Files, config: MkDocsConfig) -> Files:
    classes = [name for name in heartrelay.__all__ if name[0].isupper()]
    functions = [name for name in heartrelay.__all__ if name not in classes]
    pages = {
        HOME: (ROOT / "README.md").read_text("utf-8").replace("](docs/", "]("),
        "reference/functions.md": reference("Functions", functions),
        "reference/classes.md": reference("Classes", classes),
    }
    for page in (ROOT / "docs").glob("*.md"):
        for path in OUTWARD_LINK.findall(page.read_text("utf-8")):
            if (ROOT / path).exists():
                pages[source_page(path)] = f"# {path}\n\n{listing(ROOT / path)}"
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if not posixpath.dirname(page.file.src_uri):
        markdown = OUTWARD_LINK.sub(lambda link: source_page(link[1]), markdown)
    # In a table, GitHub needs a bar in code to be escaped, and MkDocs would print the backslash.
    return re.sub(r"^\|.*", lambda row: row[0].replace(r"\|", "|"), markdown, flags=re.MULTILINE)


def reference(title: str, names: list[str]) -> str:
    opening = "Import these from `heartrelay`. [The Python API](../python.md) groups them by job."
    entries = (f"::: heartrelay.{name}" for name in sorted(names, key=str.lower))
    return "\n\n".join([f"# {title}", opening, *entries])


def source_page(path: str) -> str:
    return f"source/{path}.md"


def listing(path: Path) -> str:
    """A file's text, or that of each file in a folder, with the names of its subfolders."""
    if path.is_file():
        return f"````{path.suffix[1:]}\n{path.read_text('utf-8')}````"
    entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith(("_", ".")))
    return "\n\n".join(
        f"## {entry.name}\n\n{listing(entry)}"
        if entry.is_file() and entry.stat().st_size < LARGEST_SHOWN_BYTES
        else f"`{entry.relative_to(ROOT).as_posix()}` is in the repository."
        for entry in entries
    )
