import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        reason = "the browser tests need Chromium on PATH (on Debian: apt-get install chromium)"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open a page that can reach its own server only. `page.faults` collects what goes wrong."""
    contexts = []

    def open_page(server, path, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.faults = []

        def block(route):
            page.faults.append(f"request to {route.request.url}")
            route.abort()

        page.route(lambda url: not url.startswith(f"{server}/"), block)
        page.on("pageerror", lambda error: page.faults.append(f"script error: {error}"))
        page.on("response", lambda r: r.status >= 400 and page.faults.append(f"{r.status} {r.url}"))
        page.goto(f"{server}/{path}")
        return page

    yield open_page
    for context in contexts:
        context.close()
