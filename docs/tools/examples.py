"""Runs the examples of a page of the docs, for the tests and for the figures."""

import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from fecg_jax import cli


def blocks(page: Path) -> list[tuple[str, str, str]]:
    """For each fenced block: the file that the text before it names, if any, its language, and its code."""
    pattern = r"(?:Save \w+ as `([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands(code: str) -> Iterator[list[str]]:
    """The words of each command in a block of shell code."""
    for line in code.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            yield words


def run_examples(page: Path, *, with_commands: bool) -> None:
    """Follows a page in the current folder as a reader would, and raises if a step fails."""
    namespace = {"__name__": "__main__"}
    for name, language, code in blocks(page):
        if name:
            Path(name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh" and with_commands:
            for program, *arguments in commands(code):
                if program == "mkdir":
                    for folder in arguments:
                        Path(folder).mkdir()
                elif program != "fecg" or cli.main(arguments):
                    raise RuntimeError(f"{page.name}: {shlex.join([program, *arguments])} failed.")
