"""The docs' examples run, their links and flags exist, and the public names are documented."""

import ast
import contextlib
import doctest
import functools
import importlib
import inspect
import io
import re
import textwrap
import tomllib
from pathlib import Path

import pytest

import fecg_jax
from docs.tools.examples import blocks, commands, run_examples
from fecg_jax import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = ("tutorial.md", "extending.md")  # Their commands need no file of the reader's, so they run too.
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
    for path in sorted((ROOT / "fecg_jax").rglob("*.py"))
}


def page_id(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(block[1] == "python" for block in blocks(page))], ids=page_id
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, with_commands=page.name in TUTORIALS)


def test_a_failing_command_fails_its_page(tmp_path):
    (page := tmp_path / "page.md").write_text("```sh\nfecg extract \\\n  no-such-file.edf\n```\n")
    with contextlib.chdir(tmp_path), pytest.raises(RuntimeError, match="fecg extract no-such-file"):
        run_examples(page, with_commands=True)


def test_the_figure_of_the_stages_can_be_drawn(tmp_path):
    """It calls the detector's own stages, so a change to them can break it."""
    from docs.tools.figures import draw_stages

    draw_stages(tmp_path / "stages.png")
    assert (tmp_path / "stages.png").read_bytes().startswith(b"\x89PNG")


@functools.cache
def flags_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        cli.main([command, "--help"])
    return set(re.findall(r"--[\w-]+", output.getvalue().replace("[no]", "")))


def test_the_commands_and_flags_that_are_shown_exist():
    shown = [
        words
        for page in PAGES
        for _, language, code in blocks(page)
        for words in (commands(code) if language == "sh" else ())
        if words[0] == "fecg"
    ]
    assert shown
    for _, command, *arguments in shown:
        used = {re.match(r"--[\w-]+", word)[0] for word in arguments if word.startswith("--")}
        assert flags_of(command) and used <= flags_of(command), (command, arguments)


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_to_files(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert not [target for target in targets if not (page.parent / target).exists()]


@pytest.mark.parametrize("module", [name for name, source in SOURCES.items() if ">>> " in source])
def test_docstring_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted and not failed


def own_docstring(definition):
    """The docstring as written, since a dataclass or a named tuple makes one up."""
    return ast.get_docstring(ast.parse(textwrap.dedent(inspect.getsource(definition))).body[0])


@pytest.mark.parametrize("package", [name for name, source in SOURCES.items() if "\n__all__ = " in source])
def test_public_functions_and_classes_have_docstrings(package):
    module = importlib.import_module(package)
    public = {name: inspect.unwrap(getattr(module, name)) for name in module.__all__}
    defined = {
        name: value for name, value in public.items() if inspect.isfunction(value) or inspect.isclass(value)
    }
    assert not [name for name, value in defined.items() if not own_docstring(value)]


@pytest.mark.parametrize("name", [name for name in fecg_jax.__all__ if name.islower()])
def test_the_main_functions_document_their_arguments_and_result_with_an_example(name):
    function = getattr(fecg_jax, name)
    text = own_docstring(function)
    arguments = text.partition("Args:")[2]
    assert not [
        word for word in inspect.signature(function).parameters if not re.search(rf"\b{word}[:,]", arguments)
    ]
    assert "Returns:" in text and ">>> " in text


STORED_FORMATS = {
    "fecg_jax.results.layout": "A folder of results",
    "fecg_jax.cli.compare": "A comparison",
    "fecg_jax.live.display": "Live JSON lines",
    "fecg_jax.live.keeping": "A kept live signal",
    "fecg_jax.models.storage": "A model ",
    "fecg_jax.models.classifiers": "A model's classifiers",
    "fecg_jax.training.storage.checkpoints": "A checkpoint",
    "fecg_jax.training.data.corpus": "A run's labels",
    "fecg_jax.training.storage.curves": "A run's config, curves and validations",
    "fecg_jax.training.storage.validations": "A run's config, curves and validations",
    "fecg_jax.evaluation.tables": "Evaluation tables",
    "fecg_jax.sweeps.results": "A sweep's result",
    "experiments.rebuild": "The shipped weights' manifest",
    "benchmarks.figures": "Benchmark figures",
}


def test_the_table_of_stored_formats_has_the_versions_of_the_code():
    assert {name for name, source in SOURCES.items() if "\nFORMAT_VERSION = " in source} <= set(
        STORED_FORMATS
    )
    page = (ROOT / "docs" / "formats.md").read_text("utf-8")
    for module, row in STORED_FORMATS.items():
        stated = re.search(rf"^\| {row}[^|]*\| (\d+) \|", page, re.MULTILINE)[1]
        assert int(stated) == importlib.import_module(module).FORMAT_VERSION, row


def test_the_citation_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
