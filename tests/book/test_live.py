"""Every chapter under a plain kernel with live widgets, as a student runs its handout."""

import json

import nbformat
import pytest
from nbclient import NotebookClient

from book._ext import handouts

BEFORE = """
import json as _json, sys as _sys, ipywidgets as _widgets
_made = []
_widgets.Widget.on_widget_constructed(
    lambda widget, opened=_widgets.Widget._widget_construction_callback:
    (_made.append(widget), opened and opened(widget))
)
"""
AFTER = """
_report = {"sliders": 0, "faults": [], "bytes": 0}
for _box in [w for w in _made if isinstance(w, _widgets.VBox)]:
    for _slider in [w for w in _box.children if isinstance(w, _widgets.SelectionSlider)]:
        _output = next(w for w in _box.children if type(w) is _widgets.HTML)
        _start, _seen = _slider.index, []
        for _slider.index in 0, len(_slider.options) - 1:
            _seen.append(_output.value)
        _slider.index = _start
        _report["sliders"] += 1
        if _seen[0] == _seen[1] or any("The view is broken" in html for html in _seen):
            _report["faults"].append([_slider.description, _seen[0][:200], _seen[1][:200]])
if _sys.platform == "linux":
    _report["bytes"] = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(_json.dumps(_report))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return handouts.write(tmp_path_factory.mktemp("handouts"))[0].parent


@pytest.mark.parametrize("name", [path.stem for path in handouts.chapters()])
def test_every_control_moves_to_both_ends(folder, name, monkeypatch):
    monkeypatch.delenv("GPRLIB_BOOK", raising=False)
    notebook = nbformat.read(folder / f"{name}.ipynb", as_version=4)
    cell = nbformat.v4.new_code_cell
    notebook.cells = [cell(BEFORE), *notebook.cells, cell(AFTER)]
    NotebookClient(notebook, timeout=300, store_widget_state=False).execute(cwd=folder)
    report = json.loads(notebook.cells[-1].outputs[-1].text)
    assert report["sliders"] >= 2
    assert report["faults"] == []
    assert report["bytes"] < 1.5e9  # Binder's 2 GB must hold JupyterLab too
