"""The examples in the documentation run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from seri_gen.cli import _parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize("name", ["commands.md", "architecture.md", "codec.md", "molecules.md", "spmv.md"])
def test_python_examples_run(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    (example,) = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / name).read_text())
    exec(example, {})


def test_command_lines_parse():
    lines = [line for page in PAGES for line in re.findall(r"(?m)^\s*seri-gen (\w+ .*)$", page.read_text())]
    commands = [
        shlex.split(line, comments=True) for line in lines if "[--" not in line and "CLASS" not in line
    ]
    assert len(commands) > 8
    for command in commands:
        _parser().parse_args(command)


@every_page
def test_links_lead_to_pages_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        text = path.read_text(encoding="utf-8") if anchor else ""
        headings = [
            re.sub(r"[^\w -]", "", line.lower()).strip() for line in re.findall(r"(?m)^#+ (.*)", text)
        ]
        assert not anchor or anchor in [heading.replace(" ", "-") for heading in headings], (target, anchor)
