"""What this book needs from Sphinx beyond `_config.yml`."""

import os
import re
import subprocess
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config

_GITHUB = re.compile(r"github\.com[:/]([\w.-]+/[\w.-]+?)(?:\.git)?/?$")


def repository(root: Path) -> str | None:
    """Return "owner/name" from GITHUB_REPOSITORY, or else from the git remote, if on GitHub."""
    if named := os.environ.get("GITHUB_REPOSITORY"):
        if not re.fullmatch(r"[\w.-]+/[\w.-]+", named):
            raise ValueError(f"GITHUB_REPOSITORY must be owner/name, not {named!r}")
        return named
    try:
        command = ["git", "config", "--get", "remote.origin.url"]
        remote = subprocess.run(command, cwd=root, capture_output=True, text=True).stdout
    except FileNotFoundError:
        return None
    found = _GITHUB.search(remote.strip())
    return found[1] if found else None


def _add_buttons(app: Sphinx, config: Config) -> None:
    name = repository(Path(app.srcdir))
    config.html_theme_options |= {
        "repository_url": f"https://github.com/{name}" if name else "",
        "repository_branch": "main",
        "use_repository_button": bool(name),
        "launch_buttons": (
            {"binderhub_url": "https://mybinder.org", "notebook_interface": "jupyterlab"}
            if name
            else {}
        ),
    }


def _tell_kernels(app: Sphinx) -> None:
    """Set what the build's kernels inherit: gprlib.display then writes static output."""
    os.environ["GPRLIB_BOOK"] = "latex" if app.builder.format == "latex" else "html"
    os.environ["GPRLIB_PROGRESS"] = "0"


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Remove Thebe's scripts, which are emitted twice and throw although Thebe is off."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes}".lower()
    ]


def _fit_for_print(app: Sphinx, tree: nodes.document) -> None:
    """Leave out of the PDF what a page folds away, and keep the pages' chapter numbers."""
    if app.builder.format != "latex":
        return
    for code in list(tree.findall(nodes.container)):
        if "cell_input" in code["classes"] and "tag_hide-input" in code.parent["classes"]:
            code.parent.remove(code)
    if app.env.docname == app.config.root_doc:
        for part in tree.findall(addnodes.toctree):
            part["caption"] = None  # or the first one would head the table of contents
        for section in list(tree.findall(nodes.section))[1:]:  # each would count as a chapter
            title, *body = section.children
            section.replace_self([nodes.rubric("", title.astext()), *body])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", _add_buttons)
    app.connect("builder-inited", _tell_kernels)
    app.connect("doctree-read", _fit_for_print, priority=900)
    app.connect("html-page-context", _drop_thebe, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
