"""The built book in a browser, with no kernel and no other host."""

import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from book._ext.handouts import ROOT, chapters

HTML = ROOT / "_build" / "html"
PAGES = sorted(path.stem for path in (ROOT / "book").glob("*.md"))
FRAME = "[data-frame]:visible"
CONTENT = "frame => frame.innerText + [...frame.querySelectorAll('img')].map(i => i.src)"


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def site(browser):
    sources = [ROOT / "_config.yml", ROOT / "_toc.yml"]
    sources += [p for folder in ("book", "gprlib") for p in (ROOT / folder).rglob("*.*")]
    newest = max(path.stat().st_mtime for path in sources if path.suffix != ".pyc")
    index = HTML / "searchindex.js"
    if not index.exists() or index.stat().st_mtime < newest:
        shutil.rmtree(ROOT / "_build" / ".doctrees", ignore_errors=True)
        command = "from jupyter_book.cli.main import main; main()"
        flags = ["build", ROOT, "-W", "-n", "--keep-going", "--all"]
        subprocess.run([sys.executable, "-c", command, *flags], check=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=HTML)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("name", PAGES)
def test_page_works_on_a_phone(site, visit, name):
    assert (HTML / "book" / f"{name}.html").stat().st_size < 3e6
    page = visit(site, f"book/{name}.html", viewport={"width": 390, "height": 800})
    page.wait_for_function("!document.querySelector('article .math:not(:has(mjx-container))')")
    assert page.locator("mjx-merror").count() == 0
    assert page.locator("article img:not([alt]), article img[alt='']").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    page.evaluate(
        "document.querySelectorAll('.toggle-hidden > * > button').forEach(b => b.click())"
    )
    for experiment in page.locator(".gpr-explore").all():
        for slider in experiment.locator("input").all():
            start, ends = slider.input_value(), []
            for key in "Home", "End":
                slider.press(key)
                ends.append(experiment.locator(FRAME).evaluate(CONTENT))
            assert ends[0] != ends[1], f"{slider.locator('..').inner_text()} changes nothing"
            slider.press("ArrowLeft")
            assert int(slider.input_value()) == int(slider.get_attribute("max")) - 1
            slider.fill(start)
    assert page.url.endswith(f"{name}.html")
    assert page.faults == []


def test_the_book_has_its_sliders(site):
    pages = [(HTML / "book" / f"{p.stem}.html").read_text(encoding="utf-8") for p in chapters()]
    counts = [page.count('<input type="range"') for page in pages]
    assert min(counts) >= 2
    assert sum(counts) >= 24


def test_the_starting_frame_shows_without_scripts(site, visit):
    page = visit(site, "book/group-model.html", java_script_enabled=False)
    assert page.locator(".gpr-explore").first.locator(f"{FRAME} img").count() == 1


def test_search_finds_a_chapter(site, visit):
    page = visit(site, "search.html?q=corollaries")
    page.wait_for_selector("#search-results a[href*='group-theorem']")
    assert page.faults == []


def test_the_menu_opens_on_a_phone(site, visit):
    page = visit(site, "book/welcome.html", viewport={"width": 390, "height": 800})
    page.locator(".primary-toggle:visible").click()
    page.locator("dialog[open] a[href='group-model.html']").click()
    page.wait_for_url("**/group-model.html")


def test_tables_are_light_on_dark_in_the_dark_theme(site, visit):
    page = visit(site, "book/group-model.html", color_scheme="dark")
    shades = page.locator(".gpr-table td").first.evaluate(
        """cell => [getComputedStyle(cell).color,
                    getComputedStyle(cell.closest('.text_html')).backgroundColor]"""
    )
    assert min(map(int, shades[0][4:-1].split(","))) > 180
    assert shades[1] == "rgba(0, 0, 0, 0)"
