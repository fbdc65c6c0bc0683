"""A real Chromium for the display's tests and benchmarks."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.theatre import LEG, wait_until

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FULL_HD = {"width": 1920, "height": 1080}
PATIENCE_MS = 60_000

needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
expect.set_options(timeout=PATIENCE_MS)

_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
MARKUP = '<img src=x onerror="document.title=1"> & <b>bold</b>'
# How many pixels of a canvas have nearly the given colour.
_COUNT = """(canvas, colour) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let at = 0; at < data.length; at += 4) {
    count += data[at + 3] > 120 && colour.every((part, index) => Math.abs(data[at + index] - part) < 25);
  }
  return count;
}"""
WHITE, VIOLET, GREEN, ORANGE, RED = (
    (241, 245, 250),
    (167, 139, 250),
    (79, 191, 139),
    (217, 138, 91),
    (255, 84, 73),
)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


# Notes the pitch of every tone that the page starts.
_LISTEN = """
window.tones = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (...given) {
  tones.push(this.frequency.value);
  return start.apply(this, given);
};
"""


@contextmanager
def watched_page(browser, viewport=FULL_HD, allowed=()):
    """Fails on the way out if the page logged an error that holds none of the `allowed` texts."""
    errors = []
    with browser.new_context(viewport=viewport, reduced_motion="reduce") as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.add_init_script(_LISTEN)
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", lambda error: errors.append(error.stack))
        yield page
    assert [error for error in errors if not any(text in error for text in allowed)] == []


def until(page, expression):
    """Unlike `wait_for_function`, it needs no `eval`, which the page's security policy forbids."""
    return wait_until(lambda: page.evaluate(expression))


def tile(page, limb=LEG):
    return page.locator(f'#tiles [data-limb="{limb}"]')


def heard(page):
    """The pitch and the number of tones of the next burst."""
    until(page, "tones.length")
    tones = page.evaluate("tones.splice(0)")
    return tones[0], tones.count(tones[0])


def painted(page, selector, colour):
    return page.locator(selector).first.evaluate(_COUNT, list(colour))
