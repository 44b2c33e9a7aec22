"""How results print, in a terminal and in a notebook."""

from html import escape
from typing import Any


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.8g}"
    return f"{value:,}" if type(value) is int else str(value)


class Result:
    """Base of every result. Subclasses are frozen dataclasses with ``repr=False``."""

    def _summary(self) -> dict[str, Any]:
        """Return the labelled values to show. Floats are shown to eight digits."""
        raise NotImplementedError

    def __repr__(self) -> str:
        rows = self._summary()
        width = max(map(len, rows))
        lines = [f"  {label:<{width}}  {_text(value)}" for label, value in rows.items()]
        return "\n".join([type(self).__name__, *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(label)}</th><td>{escape(_text(value))}</td></tr>"
            for label, value in self._summary().items()
        )
        # The classes stop MathJax from reading a dollar sign in a user's text as maths.
        return (
            '<table class="dataframe tex2jax_ignore mathjax_ignore"><thead><tr><th colspan="2">'
            f"{type(self).__name__}</th></tr></thead><tbody>{rows}</tbody></table>"
        )
