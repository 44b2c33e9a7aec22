"""Sliders that work under a kernel and on a page that has none."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

from IPython.display import display

from gprlib.core.errors import NotConverged
from gprlib.display.output import book_format, captioned, print_for_pdf, to_html

MAX_FRAMES = 64
_FRAME_DPI = 120


class _Experiment:
    """A view with the values of its controls. A *setting* is one position for each control."""

    def __init__(self, view: Callable[..., Any], controls: dict[str, Iterable[Any]]) -> None:
        if not controls:
            raise ValueError("explore needs a control, such as fixed_cost=[1, 2, 3]")
        signature = inspect.signature(view)
        signature.bind(**controls)
        self.view, self.caption = view, " ".join((view.__doc__ or "").split())
        self.values: dict[str, list[Any]] = {}
        start = []
        for name, given in controls.items():
            values = list(given) if isinstance(given, Iterable) else []
            if isinstance(given, str) or len(values) < 2:
                raise ValueError(f"{name} must be a list of at least two values, not {given!r}")
            default = getattr(signature.parameters.get(name), "default", inspect.Parameter.empty)
            self.values[name] = values
            start.append(values.index(default) if default in values else (len(values) - 1) // 2)
        self.start = tuple(start)
        self.names = [name.replace("_", " ") for name in controls]
        self.labels = [[_label(value) for value in values] for values in self.values.values()]

    def describe(self, setting: tuple[int, ...]) -> str:
        parts = zip(self.names, self.labels, setting, strict=True)
        return ", ".join(f"{name} {labels[index]}" for name, labels, index in parts)

    def content(self, setting: tuple[int, ...]) -> Any:
        pairs = zip(self.values.items(), setting, strict=True)
        return self.view(**{name: values[index] for (name, values), index in pairs})

    def frame(self, setting: tuple[int, ...]) -> str:
        alt = f"{self.caption.replace('$', '')} Shown for {self.describe(setting)}.".strip()
        return to_html(self.content(setting), alt, dpi=_FRAME_DPI)


def _label(value: Any) -> str:
    return f"{value:g}".replace("inf", "∞") if isinstance(value, float) else str(value)


def _static(experiment: _Experiment) -> str:
    """Compute every frame. The book's script shows the one that the range inputs point at."""
    sizes = [len(labels) for labels in experiment.labels]
    if math.prod(sizes) > MAX_FRAMES:
        raise ValueError(f"a page can hold {MAX_FRAMES} frames, not {math.prod(sizes)}")
    inputs = "".join(
        f"<label><span>{escape(name)}</span>"
        f'<input type="range" min="0" max="{len(labels) - 1}" value="{index}" disabled '
        f'autocomplete="off" data-labels="{escape(chr(10).join(labels))}" '
        f'aria-valuetext="{escape(labels[index])}"><output>{escape(labels[index])}</output></label>'
        for name, labels, index in zip(
            experiment.names, experiment.labels, experiment.start, strict=True
        )
    )
    frames = "".join(
        f'<div data-frame="{"-".join(map(str, setting))}"'
        f"{'' if setting == experiment.start else ' hidden'}>{experiment.frame(setting)}</div>"
        for setting in itertools.product(*map(range, sizes))
    )
    return f'<div class="gpr-explore">{inputs}{captioned(frames, experiment.caption)}</div>'


def _live(experiment: _Experiment) -> Any:
    import ipywidgets as widgets

    sliders = [
        widgets.SelectionSlider(
            options=[(label, position) for position, label in enumerate(labels)],
            value=index,
            description=name,
            continuous_update=False,
            style={"description_width": "10em"},
            layout={"width": "min(100%, 36em)"},
        )
        for name, labels, index in zip(
            experiment.names, experiment.labels, experiment.start, strict=True
        )
    ]
    status = widgets.Label(layout={"min_height": "1.8em"})
    # The first frame is drawn outside any callback, so a broken view fails its cell.
    frames = {experiment.start: experiment.frame(experiment.start)}
    output = widgets.HTML(frames[experiment.start])

    def update(_change: Any) -> None:
        setting = tuple(slider.value for slider in sliders)
        status.value = "Working…"
        try:
            if setting not in frames:
                frames[setting] = experiment.frame(setting)
            output.value = frames[setting]
        except (ValueError, NotConverged) as error:
            output.value = to_html(f"There is no answer for this setting: {error}")
        except Exception as error:  # ipywidgets would hide it, and leave the old frame showing
            output.value = to_html(f"The view is broken: {type(error).__name__}: {error}")
        finally:
            status.value = ""

    for slider in sliders:
        slider.observe(update, "value")
    caption = widgets.HTMLMath(captioned("", experiment.caption))
    return widgets.VBox([*sliders, status, output, caption])


def explore(view: Callable[..., Any], /, **controls: Iterable[Any]) -> None:
    """Show a function's output under one slider for each of its arguments.

    Under a kernel the sliders are ipywidgets, and each frame is computed when it is asked for.
    While the book is built every frame is computed in advance, and any error fails the build.

    Parameters
    ----------
    view : callable
        Takes the controls by name, and returns a figure, a DataFrame, a sentence or a tuple of
        these. Its docstring is the caption and the alt text. A slider starts at the argument's
        default, or else in the middle.
    **controls : list
        The values that each slider steps through.
    """
    experiment = _Experiment(view, controls)
    if book_format() == "latex":
        caption = f"{experiment.caption} Shown for {experiment.describe(experiment.start)}."
        print_for_pdf(experiment.content(experiment.start), caption)
    elif book_format():
        display({"text/html": _static(experiment)}, raw=True)
    else:
        display(_live(experiment))
