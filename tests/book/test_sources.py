"""The shape of the chapters, the handouts, the launch button and the README."""

import re
import subprocess

import jupytext
import nbformat
import pytest

import gprlib
from book._ext import handouts
from book._ext.gprlib_book import repository
from book._ext.handouts import ROOT, chapters

TEXTS = {path.stem: path.read_text(encoding="utf-8") for path in chapters()}
README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", TEXTS)
def test_a_chapter_has_its_parts(name):
    text = TEXTS[name]
    assert "**You need:**" in text
    assert "**You will learn:**" in text
    exercises = re.findall(r"\{exercise\}.*\n:label: (\S+)", text)
    assert len(exercises) >= 3
    assert re.findall(r"\{solution-start\} (\S+)\n:class: dropdown", text) == exercises


def test_the_book_has_forty_exercises():
    assert sum(text.count("{exercise}") for text in TEXTS.values()) >= 40


@pytest.mark.parametrize("name", TEXTS)
def test_each_checked_number_is_one_that_the_text_quotes(name):
    cells = jupytext.reads(TEXTS[name], "md:myst").cells
    checks = [cell.source for cell in cells if "remove-cell" in cell.metadata.get("tags", [])]
    rest = "\n".join(cell.source for cell in cells if cell.source not in checks)
    rest = rest.replace("−", "-").replace("\\%", "%").replace("{,}", ",")
    numbers = re.findall(r'quoted\(\s*"([^"]+)"', "\n".join(checks).replace("−", "-"))
    assert [number for number in numbers if number not in rest] == []


@pytest.mark.parametrize("name", TEXTS)
def test_solutions_and_checks_start_folded_in_jupyterlab(name):
    solving = False
    for cell in jupytext.reads(TEXTS[name], "md:myst").cells:
        if cell.cell_type == "markdown":
            solving = (re.findall(r"\{solution-(start|end)\}", cell.source) or [solving])[-1]
        elif solving == "start" or "remove-cell" in cell.metadata.get("tags", []):
            assert cell.metadata.get("jupyter") == {"source_hidden": True}, cell.source


def test_handouts_keep_the_exercises_and_lose_the_solutions(tmp_path):
    for path in handouts.write(tmp_path):
        notebook = nbformat.read(path, as_version=4)
        nbformat.validate(notebook)
        text, source = "\n".join(cell.source for cell in notebook.cells), TEXTS[path.stem]
        count = source.count("{exercise}")
        assert text.count("**Exercise.") == text.count("# Your answer") == count
        assert re.findall(r"```\{|\{(?:eq|cite|ref|prf:ref)\}`", text) == []
        for opening in re.findall(r":class: dropdown\n`+\n\n(\w.{50,})", source):
            assert opening not in text


@pytest.mark.parametrize(
    ("remote", "expected"),
    [
        ("https://github.com/owner/book.git", "owner/book"),
        ("git@github.com:owner/my.book", "owner/my.book"),
        ("/some/folder", None),
        (None, None),
    ],
)
def test_the_repository_comes_from_the_setting_or_the_remote(
    tmp_path, monkeypatch, remote, expected
):
    monkeypatch.delenv("GITHUB_REPOSITORY", raising=False)
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    if remote:
        subprocess.run(["git", "-C", tmp_path, "remote", "add", "origin", remote], check=True)
    assert repository(tmp_path) == expected
    monkeypatch.setenv("GITHUB_REPOSITORY", "other/name")
    assert repository(tmp_path) == "other/name"


def test_the_readme_example_prints_what_it_says(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", README, re.S)
    exec(code, {})
    promised = re.findall(r"^print.*  # (.*)$", code, re.M)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_the_reference_lists_every_public_name():
    listed = re.findall(
        r"auto\w+:: ([\w.]+)", (ROOT / "book" / "api.md").read_text(encoding="utf-8")
    )
    public = {f"gprlib.{name}" for name in gprlib.__all__ if name != "combined"}
    public |= {f"gprlib.combined.{name}" for name in gprlib.combined.__all__}
    assert public - set(listed) == set()
