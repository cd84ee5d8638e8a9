"""The commands and code that the documentation shows do run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from sparewise.cli.application import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", [p for p in PAGES if re.search("```(sh|python)", p.read_text())], ids=lambda p: p.name)
def test_the_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, code in re.findall(r"```(sh|python|csv|text)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            exec(code, {})
        if language == "csv":
            Path("parts.csv").write_text(code)
        if language == "text":
            assert code in printed
        for line in code.splitlines() if language == "sh" else []:
            ran = command(*shlex.split(line, comments=True)[1:])
            assert ran.status == 0, (line, ran.err)
            printed = ran.out


def test_the_readme_shows_what_the_demo_prints(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recipe = re.search(r"^demo:.*?\n\n", (ROOT / "Makefile").read_text(), re.DOTALL | re.MULTILINE)[0]
    *_, ran = (command(*line.split()) for line in re.findall("/sparewise (.*)", recipe))
    sentence = r"(?m)^Spend ([\d,]+) on [\d,]+ units of \d+ parts: availability goes from (\S+)% to (\S+)%\.$"
    shown, printed = (
        [float(figure.replace(",", "")) for figure in re.search(sentence, text).groups()]
        for text in ((ROOT / "README.md").read_text(), ran.out)
    )
    # Another build of HiGHS may stop at another plan within the demo's gap.
    assert printed == pytest.approx(shown, rel=0.002)


def test_the_readme_leads_to_every_page_and_every_command_is_listed():
    readme, commands = (ROOT / "README.md").read_text(), (ROOT / "docs" / "commands.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    assert [name for name in get_command(app).commands if f"`sparewise {name} " not in commands] == []


def test_links_lead_to_a_page_and_a_heading():
    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\(([\w/.-]*)#?([\w-]*)\)", page.read_text())]
    assert links
    for page, path, anchor in links:
        text = (page.parent / path if path else page).read_text(errors="replace")
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings)]
