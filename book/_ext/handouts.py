"""Write every chapter as a notebook without its solutions: ``python handouts.py FOLDER``."""

import re
import sys
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import yaml

ROOT = Path(__file__).resolve().parents[2]

_SOLUTION = re.compile(r"^(`{3,})\{solution-start\}.*?^`{3,}\{solution-end\}\n`{3,}\n", re.S | re.M)
_ANSWER = "```{code-cell} ipython3\n# Your answer\n```\n"


def chapters() -> list[Path]:
    """Return the teaching chapters, which are the numbered ones, in the book's order."""
    parts = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))["parts"]
    numbered = (part for part in parts if part.get("numbered"))
    return [ROOT / f"{entry['file']}.md" for part in numbered for entry in part["chapters"]]


def _plain(markdown: str, numbers: dict[str, str]) -> str:
    """Rewrite the book's markup as Markdown that any notebook viewer shows."""

    def box(found: re.Match[str]) -> str:
        kind, title = found[2].removeprefix("prf:"), found[3].strip()
        heading = title if kind == "admonition" else f"{kind.capitalize()}. {title}".strip()
        return f"**{heading}**\n\n{found[4].strip()}\n"

    directive = r"^(`{3,})\{([\w:]+)\}(.*)\n(?::\w+:.*\n)*((?:.*\n)*?)\1$"
    markdown = re.sub(directive, box, markdown, flags=re.M)
    markdown = re.sub(r"\$\$ \(([\w-]+)\)", lambda m: rf"\tag{{{numbers[m[1]]}}}$$", markdown)
    markdown = re.sub(r"\{eq\}`([\w-]+)`", lambda m: f"({numbers[m[1]]})", markdown)
    markdown = re.sub(r"\s\{cite\}`[^`]*`", "", markdown)
    names = {path.stem for path in chapters()}
    return re.sub(
        r"\[([^][]+)\]\(([\w-]+)\.md[^)]*\)",
        lambda m: f"[{m[1]}]({m[2]}.ipynb)" if m[2] in names else m[1],
        markdown,
    )


def handout(text: str, numbers: dict[str, str]) -> Any:
    """Turn a chapter's source into a notebook with an empty cell in place of each solution."""
    notebook = jupytext.reads(_SOLUTION.sub(_ANSWER, text), "md:myst")
    # The removed cells check the text, and some of them use what a solution defines.
    notebook.cells = [c for c in notebook.cells if "remove-cell" not in c.metadata.get("tags", [])]
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _plain(cell.source, numbers)
    del notebook.metadata["jupytext"]
    return notebook


def write(folder: Path) -> list[Path]:
    """Write all handouts into `folder`, and return their paths."""
    texts = {path.stem: path.read_text(encoding="utf-8") for path in chapters()}
    numbers = {
        label: f"{chapter}.{index}"
        for chapter, text in enumerate(texts.values(), start=1)
        for index, label in enumerate(re.findall(r"\$\$ \(([\w-]+)\)", text), start=1)
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        nbformat.write(handout(text, numbers), folder / f"{name}.ipynb")
    return [folder / f"{name}.ipynb" for name in texts]


if __name__ == "__main__":
    print(*write(Path(sys.argv[1])), sep="\n")
