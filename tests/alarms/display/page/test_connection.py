"""What the page shows when it loses the daemon, reloads or meets a new case."""

import re
import signal
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    MARKUP,
    VIOLET,
    WHITE,
    heard,
    needs_chromium,
    painted,
    watched_page,
)
from tests.support.theatre import alarm, calm_case, display, marker, wait_until

pytestmark = needs_chromium


def test_users_text_stays_text_and_a_reload_restores_the_case(page, theatre):
    theatre.begin(room=MARKUP, origin="replayed").publish(
        marker("comment", MARKUP, by=MARKUP), alarm(1, message=MARKUP)
    )
    for _ in ("as it comes", "after a reload"):
        expect(page.locator("#log strong")).to_have_text(
            [re.compile("Amplitude down"), MARKUP, *[re.compile("Baseline set")] * 2]
        )
        expect(page.locator("h1")).to_have_text(MARKUP)
        expect(page.locator("#banner-message")).to_have_text(MARKUP)
        expect(page.locator("#origin")).to_have_text("replayed data")
        wait_until(lambda: painted(page, "#waterfall", WHITE) > 300)
        assert page.locator("img, b").count() == 0
        page.reload()


def test_a_new_case_shows_nothing_of_the_last(page, theatre):
    theatre.publish(alarm(1))
    expect(page.locator("#log li")).to_have_count(3)
    theatre.begin(calm_case()[:1], origin="live")
    expect(page.locator("#banner-title")).to_have_text("Not monitoring")
    expect(page.locator("#log li, #alarms li")).to_have_count(0)
    expect(page.locator("#origin")).to_be_hidden()
    wait_until(lambda: painted(page, ".tile canvas", VIOLET) == 0)


def expect_lost_then_found(page, lose, find):
    page.click("h1")
    lose()
    expect(page.locator("#banner-title")).to_have_text("Monitor lost")
    expect(page.locator("#tiles .word")).to_have_text(["No data", "No data"])
    for stale in ("#tiles .figure", "#trend-panel"):
        expect(page.locator(stale).first).to_have_css("filter", "grayscale(1)")
    expect(page.locator("#origin")).to_be_visible()
    assert heard(page)[1] == 10
    page.click("#acknowledge")  # it must sound again the next time
    expect(page.locator("#banner-status")).to_have_text("Acknowledged")
    find()
    expect(page.locator("#banner-title")).to_have_text("No alarms")
    page.evaluate("tones.length = 0")


def test_a_silent_daemon_is_monitor_lost(page, theatre):
    expect_lost_then_found(
        page, lambda: setattr(theatre, "silent", True), lambda: setattr(theatre, "silent", False)
    )


@pytest.mark.slow
def test_a_server_that_hangs_or_dies_is_monitor_lost(browser, theatre):
    room = "--room", theatre.address, "--no-console"
    # The browser itself logs each attempt to reach a server that is gone.
    with watched_page(browser, allowed=["WebSocket connection to"]) as page, ExitStack() as stack:
        server, address = stack.enter_context(display(*room))
        page.goto(address)
        expect(page.locator("#log li")).to_have_count(2)
        expect_lost_then_found(
            page, lambda: server.send_signal(signal.SIGSTOP), lambda: server.send_signal(signal.SIGCONT)
        )

        def restart():
            theatre.publish(marker("comment", "Meanwhile"))
            stack.enter_context(display(*room, port=address.rpartition(":")[2]))

        expect_lost_then_found(page, server.kill, restart)
        expect(page.locator("#log strong").first).to_have_text("Meanwhile")
        page.close()


@pytest.mark.slow
def test_the_daemon_gets_receipts_only_while_a_page_is_open(page, theatre):
    wait_until(lambda: "display" in theatre.control.receipts.clients())
    page.close()
    wait_until(lambda: not theatre.control.receipts.clients())
