"""The Binder button, on a one-page book with the real configuration."""

import os
import shutil
import subprocess
import sys

import pytest

from book._ext.handouts import ROOT

LAUNCH = "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/book/page.md"


@pytest.mark.parametrize("name", ["owner/name", ""])
def test_the_button_appears_only_with_a_repository(tmp_path, name):
    shutil.copytree(ROOT / "book", tmp_path / "book", ignore=shutil.ignore_patterns("*.md"))
    shutil.copy(ROOT / "_config.yml", tmp_path)
    front_matter = (ROOT / "book" / "welcome.md").read_text(encoding="utf-8").split("# ")[0]
    (tmp_path / "book" / "page.md").write_text(f"{front_matter}# Page\n")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: book/page\n")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", "."]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"GITHUB_REPOSITORY": name}, check=True)
    html = (tmp_path / "_build" / "html" / "book" / "page.html").read_text(encoding="utf-8")
    assert (LAUNCH in html) == ("mybinder" in html) == bool(name)
    assert "colab" not in html
