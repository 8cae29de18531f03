"""Runs the manual's examples.

A page's blocks run in order in one folder: `yaml` blocks that begin with `# NAME` become files,
`python` blocks share a namespace, and `sh` blocks run each `lagsweep` line. A block that needs
other machines follows the comment `<!-- not run -->`.
"""

import json
import re
import shlex
import subprocess
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import pytest
from typer.testing import CliRunner

from lagsweep.cli import app
from lagsweep.schemas.cube import VARIABLES, Reason
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.specs.catalog import catalog_model, catalog_names
from lagsweep.schemas.specs.spec import json_schema
from lagsweep.service.settings import SERVICE_LIMITS
from tests.support.processes import ROOT, Server, environment

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(
    r"(?<!<!-- not run -->\n)^```(yaml|python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE
)
SERVICE = "http://127.0.0.1:8000"


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(), {}
    with ExitStack() as stack:
        if SERVICE in text and page.name in ("README.md", "service.md"):
            monkeypatch.setenv("LAGSWEEP_TOKEN", "secret")
            server = stack.enter_context(Server(tmp_path, "--workers", 1, LAGSWEEP_TOKEN="secret"))
            text = text.replace(SERVICE, server.url)
        for language, code in BLOCK.findall(text):
            if language == "python":
                exec(code, namespace)
            elif language == "yaml":
                Path(name := code.split()[1]).write_text(code)
                assert load(name).n_cells
            else:
                for line in re.findall(r"^lagsweep (.*)", code, re.MULTILINE):
                    result = CliRunner().invoke(
                        app, shlex.split(line, comments=True), catch_exceptions=False
                    )
                    assert result.exit_code == 0, result.output


SPEC_FILES = sorted(path for path in (ROOT / "examples").iterdir() if path.suffix != ".ipynb")


@pytest.mark.parametrize("path", SPEC_FILES, ids=lambda path: path.name)
def test_example_files_are_sound(path):
    assert load(path).n_cells >= 1


def test_the_functions_that_pages_point_to_exist():
    """Such a link reads `file.py: function`."""
    text = "".join(page.read_text() for page in DOCS.glob("*.md"))
    links = re.findall(r"\[`(\S+): (\w+)`\]\((.+?)\)", text)
    assert links
    for name, function, path in links:
        assert path.endswith(f"/{name}")
        assert re.search(rf"\w {function}\(", (DOCS / path).read_text()), f"{name}: {function}"


def test_the_tables_are_complete():
    listed = {
        "catalog.md": catalog_names(),
        "cube.md": [variable.name for variable in VARIABLES],
        "labels.md": [reason.name.lower() for reason in Reason if reason],
        "service.md": asdict(SERVICE_LIMITS),
    }
    for page, names in listed.items():
        text = (DOCS / page).read_text() + (DOCS / "noise.md").read_text()
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize("name", catalog_names())
def test_catalog_models_explain_themselves(name):
    model = catalog_model(name)
    assert model.citation and set(model.meanings) == {*model.equations, *model.parameters}


def test_the_published_schema_is_current_and_accepts_the_examples():
    assert json.loads((DOCS / "spec.schema.json").read_text()) == json_schema()
    command = [
        "check-jsonschema",
        "--schemafile",
        DOCS / "spec.schema.json",
        *(ROOT / "examples").glob("*.yaml"),
    ]
    assert subprocess.run(command, env=environment()).returncode == 0
