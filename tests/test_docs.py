"""The examples in the documentation run, and its links lead somewhere."""

import inspect
import re
import shlex
from pathlib import Path

import pytest

import seri_gen
from seri_gen.cli import _parser

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def examples(page, language="python"):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text())


@pytest.mark.parametrize("page", ["api", "architecture", "codec", "extending", "fock", "molecules", "spmv"])
def test_python_examples_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(examples(page)[0], {"__name__": __name__})


def test_the_tutorial_runs(run, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    outputs = [run(command.removeprefix("seri-gen "))[0] for command in examples("tutorial", "sh")]
    assert "PASSED" in outputs[2]
    for made in ("waves.vcd", "eris.npz", "psss_u280/design.json", "study/report.html"):
        assert (tmp_path / made).stat().st_size


def test_the_guide_shows_the_toy_as_it_is():
    _, *excerpts = examples("extending")
    assert excerpts and all(excerpt in (ROOT / "tests" / "toy.py").read_text() for excerpt in excerpts)


@pytest.mark.parametrize("name", seri_gen.__all__)
def test_the_reference_has_each_public_name_with_its_true_arguments(name):
    ((method, arguments),) = re.findall(
        rf"(?m)^\| `{name}(?:\.(\w+))?(?:\((.*?)\))?`", (ROOT / "docs" / "api.md").read_text()
    )
    if arguments:
        subject = getattr(seri_gen, name)
        true = inspect.signature(getattr(subject, method) if method else subject).parameters
        shown = re.findall(r"\w+", arguments)
        assert set(shown) <= set(true)
        assert set(true) - set(shown) <= {
            "engine",
            "xclbin",
            "card",
            "timeout",
            "tolerance",
            "screening",
            "config",
            "options",
        }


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
