"""The commands and code that the documentation shows do run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", [p for p in PAGES if re.search("```(sh|python)", p.read_text())], ids=lambda p: p.name)
def test_the_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            exec(code, {})
        for line in code.splitlines() if language == "sh" else []:
            ran = command(*shlex.split(line, comments=True)[1:])
            assert ran.status == 0, (line, ran.err)


def test_links_lead_to_a_page_and_a_heading():
    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\(([\w/.-]*)#?([\w-]*)\)", page.read_text())]
    assert links
    for page, path, anchor in links:
        headings = re.findall(r"^#+ (.*)", (page.parent / path if path else page).read_text(), re.MULTILINE)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings)]
