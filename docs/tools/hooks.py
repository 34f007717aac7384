"""MkDocs hooks that let the same Markdown serve the repository and a site that needs no network."""

import logging
import posixpath
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_ROOT = Path(__file__).parents[2]
_LINK = re.compile(r"\]\((?!https?:)([^)#]+)[^)]*\)")
_EQUATION = re.compile(r"^```math\n(.*?)^```", re.DOTALL | re.MULTILINE)
_SOURCE_NOTE = re.compile(r"^This page is generated from .*$", re.MULTILINE)
_EXTERNAL = re.compile(r"""<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)=["']((?:https?:)?//[^"']*)""")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Gives the site the repository's layout: docs/, the README as its home, and whatever they link to."""
    own = [file for file in files if file.src_dir == config.docs_dir]
    waiting = [
        "README.md",
        *config.extra_css,
        *(f"docs/{f.src_uri}" for f in own if f.is_documentation_page()),
    ]
    for file in own:
        files.remove(file)
    while waiting:
        path = posixpath.normpath(waiting.pop())
        if path in files.src_uris or not (_ROOT / path).is_file():
            continue
        files.append(File(path, str(_ROOT), config.site_dir, config.use_directory_urls))
        if path.endswith(".md"):
            text = _SOURCE_NOTE.sub("", (_ROOT / path).read_text(encoding="utf-8"))
            waiting += [posixpath.join(posixpath.dirname(path), link) for link in _LINK.findall(text)]
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Turns equations into MathML, which browsers draw without a script, and drops links to the source."""
    markdown = _SOURCE_NOTE.sub("", markdown)
    return _EQUATION.sub(lambda found: f"<div>{convert(found[1], display='block')}</div>", markdown)


def on_post_page(output: str, page: Page, **_: Any) -> None:
    """Warns of anything that a page would load from another host. A strict build then fails."""
    for address in _EXTERNAL.findall(output):
        logging.getLogger("mkdocs.hooks").warning("%s loads %s.", page.file.src_uri, address)
