"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import safeshield as ss
from docs import build_reference
from safeshield.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    for folder in ("agents", "envs", "training"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names, ran = {"__name__": "example"}, 0
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            ran += 1
        for line in code.replace("\\\n", "").splitlines():
            if language == "sh" and line.startswith("safeshield "):
                main(shlex.split(line, comments=True)[1:])
                ran += 1
    assert ran


def test_the_readme_wraps_a_controller_in_ten_lines_and_shows_the_true_output(capsys):
    (code,) = (code for _, code in blocks(PAGES[0]) if "SafeController" in code)
    assert len(code.splitlines()) <= 10
    exec(code, {})
    assert code.rstrip().endswith("# " + capsys.readouterr().out.strip())


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@each_page
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https:)(.*?)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_reference_says_what_the_docstrings_say():
    stored = build_reference.PAGE.read_text("utf-8")
    assert stored == build_reference.page(), "Run `python -m docs.build_reference`."


def test_every_setting_is_documented():
    text = (ROOT / "docs/scenarios.md").read_text("utf-8")
    assert [name for name in ss.Scenario.model_fields if f"`{name}`" not in text] == []
