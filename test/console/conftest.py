"""Servers, and pages of the console in a browser."""

import pytest
from playwright.sync_api import expect

from serving import PATIENCE, Server

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture
def serve(tmp_path):
    """Starts `fleet-mapf serve` with some arguments. It may not panic."""
    servers = []

    def start(*arguments, token=None):
        servers.append(Server(tmp_path, arguments, token))
        servers[-1].until_ready()
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
    logs = "".join(log.read_text() for log in tmp_path.glob("serve*"))
    print(logs)
    assert "panicked" not in logs


@pytest.fixture
def console(browser):
    """Opens the console. It may throw nothing, break no policy, and load nothing from elsewhere."""
    faults, pages = [], []

    def open_page(api, width=1300, height=800, **more):
        def note_request(request):
            if not request.url.removeprefix("blob:").startswith(api.url):
                faults.append(request.url)

        def note_message(message):
            if not message.text.startswith("Failed to load resource"):
                faults.append(message.text)

        page = browser.new_page(viewport={"width": width, "height": height}, **more)
        page.set_default_timeout(1000 * PATIENCE)
        page.on("request", note_request)
        page.on("console", note_message)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.goto(api.url)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults
