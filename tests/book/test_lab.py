"""A real JupyterLab, set up by the Binder files."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from scipy import stats

from book._ext.handouts import ROOT

PATIENCE = 180_000  # milliseconds
TOKEN = secrets.token_hex()


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    shutil.copytree(ROOT / "book", home / "book")
    environment = {name: value for name, value in os.environ.items() if name != "GPRLIB_BOOK"} | {
        "HOME": str(home),
        "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    subprocess.run(["bash", ROOT / "postBuild"], env=environment, check=True)
    flags = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        f"--IdentityProvider.token={TOKEN}",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    server = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *flags], env=environment, cwd=home
    )
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while not list(home.glob("runtime/jpserver-*-open.html")):
            assert server.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.2)
        port = json.loads(next(home.glob("runtime/jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait(60)


def run_chapter(lab, visit, name):
    # A window this tall holds every cell, so JupyterLab draws them all.
    address = f"lab/workspaces/{name}/tree/book/{name}.md?token={TOKEN}"
    page = visit(lab, address, viewport={"width": 1000, "height": 16000})
    page.set_default_timeout(PATIENCE)
    page.wait_for_selector(".jp-Notebook .jp-CodeCell")
    page.wait_for_function(
        "jupyterapp.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
    )
    assert page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')") is not False
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    return page


def test_a_chapter_runs_and_a_slider_changes_its_figure(lab, visit):
    page = run_chapter(lab, visit, "group-model")
    experiment = page.locator(".widget-vbox").first
    before = experiment.locator("img").get_attribute("src")
    experiment.locator(".noUi-handle").first.press("ArrowRight")
    changed = experiment.locator("img[alt*='fixed cost 12']")
    assert changed.get_attribute("src") != before


def test_the_upload_control_analyses_a_file(lab, visit, tmp_path):
    lives = stats.weibull_min(3, scale=700).ppf([(k + 0.5) / 17 for k in range(17)])
    log = tmp_path / "made-up.csv"
    log.write_text("hours;failed\n" + "".join(f"{t:.1f};1\n".replace(".", ",") for t in lives))
    page = run_chapter(lab, visit, "records")
    with page.expect_file_chooser() as chooser:
        page.locator("button.widget-upload").click()
    chooser.value.set_files(log)
    control = page.locator(".widget-vbox:has(button.widget-upload)").first
    control.locator("img").first.wait_for()
    assert "Failures: 17." in control.inner_text()
