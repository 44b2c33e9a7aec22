"""Turn figures, tables and sentences into what a page, a notebook or a PDF needs."""

import base64
import io
import os
import re
import sys
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from IPython import get_ipython
from IPython.display import display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gprlib.core.results import Result

Formats = str | Mapping[Any, str] | None

_PLAIN = "tex2jax_ignore mathjax_ignore"  # keeps MathJax away from a user's dollar signs
_TEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "[": "{[}",
    "*": "{*}",
}


def book_format() -> str | None:
    """Return "html" or "latex" while the book is being built, and None under a live kernel."""
    return os.environ.get("GPRLIB_BOOK") or None


def _image(canvas: Figure, kind: str, dpi: int) -> str:
    canvas.set_dpi(dpi)
    pixels, _ = (drawn := FigureCanvasAgg(canvas)).print_to_buffer()
    image = Image.frombuffer("RGBA", drawn.get_width_height(physical=True), pixels).convert("RGB")
    if "matplotlib.pyplot" in sys.modules:  # or the notebook would show the figure a second time
        sys.modules["matplotlib.pyplot"].close(canvas)
    buffer = io.BytesIO()
    # The PDF takes a figure's size from its stated resolution: four fifths of the size on screen.
    options: Any = {"quality": 82, "method": 2} if kind == "webp" else {"dpi": (1.25 * dpi,) * 2}
    image.save(buffer, kind, **options)
    return base64.b64encode(buffer.getvalue()).decode()


def _cells(table: pd.DataFrame, formats: Formats) -> pd.DataFrame:
    """Write every cell as text. A column of floats shares one number of decimals."""
    if table.index.names != [None] or not pd.api.types.is_integer_dtype(table.index):
        table = table.reset_index(names=[name or " " for name in table.index.names])
    columns = []
    for name, column in table.items():
        spec = formats.get(name) if isinstance(formats, Mapping) else formats
        if spec is None and column.dtype.kind == "f":
            sizes = column[np.isfinite(column) & (column != 0)].abs()
            if len(sizes) and 1e-3 <= sizes.min() <= sizes.max() < 1e9:
                most = max(0, 4 - int(np.log10(sizes.max())), 1 - int(np.log10(sizes.min()) // 1))
                exact = (d for d in range(most) if np.allclose(sizes, sizes.round(d), 1e-12, 0))
                spec = f",.{next(exact, most)}f"
        whole = isinstance(formats, Mapping) and name in formats
        columns.append([_cell(value, spec, whole) for value in column])
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in table.columns]
    return pd.DataFrame(list(zip(*columns, strict=True)), columns=names, dtype=object)


def _cell(value: Any, spec: str | None, format_integers: bool) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float):
        return format(value, spec or ".5g").replace("inf", "∞")
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return format(value, spec if spec and format_integers else "," if value > 9999 else "")
    return str(value)


def _is_wordy(column: pd.Series) -> bool:
    return bool(column.str.contains(r"[A-Za-z]{3}").any())


def _table(table: pd.DataFrame, formats: Formats) -> str:
    cells = _cells(table, formats)
    sides = ["left" if _is_wordy(column) else "right" for _, column in cells.items()]

    def row(tag: str, texts: Any) -> str:
        pairs = zip(sides, texts, strict=True)
        inner = "".join(f'<{tag} class="{side}">{escape(text)}</{tag}>' for side, text in pairs)
        return f"<tr>{inner}</tr>"

    body = "".join(row("td", texts) for texts in cells.to_numpy())
    return (
        f'<div class="gpr-table {_PLAIN}" tabindex="0" style="overflow:auto;max-height:32em">'
        f"<table><thead>{row('th', cells.columns)}</thead><tbody>{body}</tbody></table></div>"
    )


def _parts(content: Any) -> list[Any]:
    parts = list(content) if isinstance(content, tuple | list) else [content]
    for index, part in enumerate(parts):
        if isinstance(part, pd.Series):
            parts[index] = part.to_frame(part.name or "value")
        elif not isinstance(part, Figure | pd.DataFrame | str | Result):
            raise TypeError(
                "can display a matplotlib figure, a DataFrame, a result, a sentence or a tuple "
                f"of these, not {type(part).__name__}"
            )
    return parts


def to_html(content: Any, alt: str = "", formats: Formats = None, dpi: int = 150) -> str:
    """Render a figure, a table, a sentence or a tuple of them. All text is escaped."""
    pieces = []
    for part in _parts(content):
        if isinstance(part, Figure):
            # On its own white ground, the figure reads the same in the dark theme.
            pieces.append(
                f'<img class="dark-light" alt="{escape(alt)}" style="max-width:100%" '
                f'width="{110 * part.get_figwidth():.0f}" '
                f'src="data:image/webp;base64,{_image(part, "webp", dpi)}">'
            )
        elif isinstance(part, pd.DataFrame):
            pieces.append(_table(part, formats))
        elif isinstance(part, Result):
            pieces.append(part._repr_html_())
        else:
            pieces.append(f'<p class="{_PLAIN}">{escape(part)}</p>')
    return "".join(pieces)


def _tex(text: str) -> str:
    return "".join(_TEX.get(character, character) for character in text)


def _raw_latex(latex: str) -> None:
    display({"text/markdown": f"```{{raw}} latex\n{latex}\n```"}, raw=True)


def _latex_table(table: pd.DataFrame, formats: Formats) -> str:
    cells = _cells(table, formats)
    # Share the line among the columns by their longest entries, so that no table overflows.
    needs = [
        min(40, max(4, *map(len, name.split() or [""]), *map(len, column))) + 2
        for name, column in cells.items()
        for name in [str(name)]
    ]
    total = max(sum(needs), 85)
    layout = "".join(
        rf">{{\ragged{'right' if _is_wordy(column) else 'left'}\arraybackslash}}"
        rf"p{{\dimexpr {need / total:.3f}\linewidth-2\tabcolsep}}"
        for need, (_, column) in zip(needs, cells.items(), strict=True)
    )
    head, *rows = (" & ".join(map(_tex, row)) + r"\\" for row in [cells.columns, *cells.to_numpy()])
    return "\n".join(
        [
            rf"{{\{'small' if total < 90 else 'scriptsize'}\setlength{{\tabcolsep}}{{3pt}}",
            rf"\begin{{longtable}}{{{layout}}}\hline {head}\hline\endhead",
            *rows,
            r"\hline\end{longtable}}",
        ]
    )


def print_for_pdf(content: Any, caption: str, formats: Formats = None) -> None:
    """Display content in the forms that Sphinx's LaTeX builder takes."""
    for part in _parts(content):
        if isinstance(part, Figure):
            _raw_latex(r"\begin{center}")
            display({"image/png": _image(part, "png", 200)}, raw=True)
            _raw_latex(r"\end{center}")
        elif isinstance(part, pd.DataFrame):
            _raw_latex(_latex_table(part, formats))
        elif isinstance(part, Result):
            print(part)
        else:
            _raw_latex(rf"\par {_tex(part)}\par")
    if caption:
        pieces = re.split(r"(\$[^$]+\$)", caption)
        text = "".join(piece if i % 2 else _tex(piece) for i, piece in enumerate(pieces))
        _raw_latex(rf"\par\nopagebreak{{\small\itshape {text}\par}}")


def captioned(html: str, caption: str) -> str:
    """Wrap rendered content with its caption, in which ``$...$`` is maths."""
    text = re.sub(r"\$([^$]+)\$", r'<span class="math">\\(\1\\)</span>', escape(caption))
    below = f"<figcaption>{text}</figcaption>" if caption else ""
    return f'<figure class="gpr-figure" style="margin:0">{html}{below}</figure>'


def show(content: Any, caption: str = "", alt: str = "", formats: Formats = None) -> None:
    """Display a figure, a table, a sentence, or a tuple of them.

    Parameters
    ----------
    caption : str
        Stands below. It may hold maths between dollar signs.
    alt : str
        Describes a figure to someone who cannot see it. The default is the caption.
    formats : str or dict, optional
        A format such as ``".2f"`` for a table's floats, or one for each named column.
    """
    if book_format() == "latex":
        print_for_pdf(content, caption, formats)
    else:
        html = captioned(to_html(content, alt or caption, formats), caption)
        display({"text/html": html, "text/plain": caption}, raw=True)


def quoted(text: str, value: float) -> None:
    """Raise an error unless `value` rounds to `text`, a number that the prose quotes.

    In a live notebook, where the reader may have changed the inputs, it only prints a note.

    Examples
    --------
    >>> quoted("1,716", 1716)
    >>> quoted("0.86%", 0.00864)
    """
    digits = text.replace(",", "").replace("−", "-").removesuffix("%")
    mantissa, _, exponent = digits.partition("e")
    unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    scaled = value * 100 if text.endswith("%") else value
    if not abs(scaled - float(digits)) <= unit * (0.5 + 1e-9):
        message = f"The text says {text}, but the computation gives {scaled:.10g}"
        if book_format() or get_ipython() is None:
            raise AssertionError(message)
        print(message)
