"""The manual's links lead somewhere, and its examples print what it shows."""

import re
import shlex
import sys

import pytest
from support.processes import COMMAND, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
#: A block of code, and directly after it a block with its output.
EXAMPLE = re.compile(r"(?m)^```(sh|python)\n((?:(?!```).*\n)+)```\n\n```text\n((?:(?!```).*\n)+)")


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_readme_links_to_every_page():
    linked = re.findall(r"\]\((docs/[\w/]+\.md)", prose(ROOT / "README.md"))
    assert {ROOT / name for name in linked} == set(PAGES[1:])


def test_every_page_that_the_code_names_exists():
    files = [
        file
        for folder in ("ratio_consensus", "launch", "config", "deploy", "examples", "benchmarks")
        for file in (ROOT / folder).rglob("*")
        if file.suffix in {".py", ".yaml", ".xml", ".service"}
    ]
    named = {
        name for file in files for name in re.findall(r"docs/[\w/]+\.md", file.read_text("utf-8"))
    }
    assert named
    assert not [name for name in named if not (ROOT / name).exists()]


@pytest.mark.parametrize(
    ("page", "heading"),
    [
        ("README.md", "The paper's experiment on six Pis"),
        ("README.md", "A fleet on Wi-Fi"),
        ("README.md", "Your own algorithm"),
        ("docs/reference/api.md", "Simulating"),
    ],
)
def test_an_example_prints_what_the_page_shows(processes, page, heading):
    """In the output on the page, three dots stand for anything that is left out."""
    _, _, rest = (ROOT / page).read_text(encoding="utf-8").partition(f"# {heading}\n")
    section, _, _ = rest.partition("\n##")
    ((language, code, shown),) = EXAMPLE.findall(section)
    if language == "sh":
        program, *arguments = shlex.split(code)
        assert program == "ratio-consensus"
        command = [*COMMAND, *arguments]
    else:
        command = [sys.executable, "-c", code]
    printed = processes.start(*command).finish().out
    for line in shown.splitlines():
        pattern = ".*".join(map(re.escape, line.split("...")))
        assert re.search(f"(?m)^{pattern}$", printed), f"{line}\nis not in\n{printed}"
