import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, watched_page
from tests.support.theatre import Theatre, display


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def served():
    with Theatre() as theatre, display("--room", theatre.begin().address, "--no-console") as (_, address):
        yield theatre, address


@pytest.fixture
def theatre(served, request):
    return served[0].begin(room=request.node.name[-40:])


@pytest.fixture
def page(browser, served, theatre, request):
    with watched_page(browser, allowed=["409 (Conflict)"]) as page:
        page.goto(served[1])
        expect(page.locator("h1")).to_have_text(request.node.name[-40:])
        expect(page.locator("#banner-title")).to_have_text("No alarms")
        yield page
