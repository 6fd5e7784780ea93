"""Headless Chromium, which fails a test on any fault in a page."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@contextmanager
def chromium():
    path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if path is None:
        pytest.skip("no chromium on the PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def page_of(browser, url, width=1200):
    faults, origin = [], url.partition("/#")[0]
    context = browser.new_context(viewport={"width": width, "height": 800})
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda sent: origin in sent.url or faults.append(f"It asked for {sent.url}"))
    # A refusal is logged as a resource that failed to load. A breach of the policy is not.
    page.on(
        "console",
        lambda line: (
            line.type == "error" and "Failed to load" not in line.text and faults.append(line.text)
        ),
    )
    page.goto(url)
    yield page
    context.close()
    assert not faults
