"""The manual's configuration and hooks, on a small manual. CI builds the real one."""

import subprocess

import pytest

from tests.support.processes import ROOT, environment

CONFIG = f"""
INHERIT: {ROOT / "mkdocs.yml"}
hooks: [{ROOT / "docs" / "hooks.py"}]
nav: [README.md, docs/page.md]
watch: []
plugins: []
"""
SOUND = """# Home

[A heading](docs/page.md#the-hopf-point), [a file](examples/a.yaml) and [a folder](examples).
Inline $`a_1 < b_1`$, and displayed:

```math
\\frac{x}{2}
```
"""


@pytest.fixture
def build(tmp_path):
    for folder in ("docs", "examples"):
        (tmp_path / folder).mkdir()
    (tmp_path / "mkdocs.yml").write_text(CONFIG)
    (tmp_path / "docs" / "page.md").write_text("# Page\n\n## The Hopf point\n")
    (tmp_path / "examples" / "a.yaml").write_text("model: hutchinson\n")

    def run(readme):
        (tmp_path / "README.md").write_text(readme)
        options = {"cwd": tmp_path, "env": environment(), "capture_output": True, "text": True}
        return subprocess.run(["mkdocs", "build"], **options)

    return run


def test_the_readme_is_the_home_page_with_its_links_and_formulas(build, tmp_path):
    result = build(SOUND)
    assert result.returncode == 0, result.stderr
    home = (tmp_path / "site" / "index.html").read_text()
    assert "<mfrac>" in home and "<msub>" in home and "$<code>" not in home
    assert 'href="docs/page.html#the-hopf-point"' in home
    for linked in ("examples/a.yaml", "examples/index.html"):
        assert f'href="{linked}"' in home and (tmp_path / "site" / linked).exists()


def test_broken_links_anchors_and_formulas_fail_the_build(build):
    faults = {
        "[x](docs/gone.md)": "docs/gone.md",
        "[x](examples/gone.yaml)": "examples/gone.yaml",
        "[x](gone)": "unrecognized relative link 'gone'",
        "[x](docs/page.md#the-fold)": "#the-fold",
        "[x](#nowhere)": "#nowhere",
        "$`\\fraq{1}{2}`$": "unknown command",
        "$x$": "write a formula as",
    }
    result = build("\n\n".join([SOUND, *faults]))
    warnings = [line for line in result.stderr.splitlines() if line.startswith("WARNING")]
    assert result.returncode == 1 and len(warnings) == len(faults)
    for message in faults.values():
        assert any(message in warning for warning in warnings), message
