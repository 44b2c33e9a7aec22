"""Figures, tables and controls for notebooks. Needs the ``display`` extra.

- `figure` makes axes in the book's style, and `COLOURS` is its colour-blind-safe palette.
- `show` displays a figure or a table with its caption.
- `explore` puts sliders on a function, under a kernel and on a static page alike.
- `quoted` checks a number that the text around it quotes.
"""

from gprlib.display.controls import explore
from gprlib.display.output import quoted, show
from gprlib.display.style import COLOURS, figure

__all__ = ["COLOURS", "explore", "figure", "quoted", "show"]
