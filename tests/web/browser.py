"""Chromium and axe-core. To look at a workspace's pages, at desk and phone width:

python -m tests.web.browser FOLDER OUT PATH...

It adds the user `looker`, who has every role. Put `?lang=da` on a path for Danish.
"""

import re
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from billing.workflow.access import users
from tests.command_line import Billing
from tests.web.visiting import PASSWORD, Site

DESK, PHONE = 1280, 375
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def open_browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "Chromium is not on PATH; `make test` installs it"
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_FLAGS)


def findings(page):
    """What axe-core objects to, and whether the page is wider than its window."""
    page.wait_for_load_state()
    violations = Axe().run(page).response["violations"]
    found = [f"{one['id']}: {node['html'][:150]}" for one in violations for node in one["nodes"]]
    too_wide = page.evaluate("() => document.documentElement.scrollWidth > innerWidth")
    return found + ["wider than the window"] * too_wide


def check_axe(page):
    assert findings(page) == [], page.url


def _look(folder, out, *paths):
    Path(out).mkdir(parents=True, exist_ok=True)
    with Site(Billing(Path(folder))) as site, open_browser() as browser:
        if "looker" not in [user.name for user in users.list_users(site.workspace)]:
            users.add_user(site.workspace, name="looker", roles=users.ROLES, password=PASSWORD)
        visitor, page = site.visitor("looker"), browser.new_page(base_url=site.address)
        page.on("console", lambda message: print("  browser:", message.text))
        cookies = [{"name": k, "value": v, "url": site.address} for k, v in visitor.cookies.items()]
        for path in paths:
            print(path, visitor.page(path).status_code)
            page.context.clear_cookies()
            page.context.add_cookies(cookies)
            page.goto(path)
            for width in (DESK, PHONE):
                page.set_viewport_size({"width": width, "height": 800})
                name = re.sub(r"\W+", "-", path).strip("-") or "overview"
                page.screenshot(path=f"{out}/{name}-{width}.png", full_page=True)
                print(*(f"  {width}: {one}\n" for one in findings(page)), sep="", end="")


if __name__ == "__main__":
    _look(*sys.argv[1:])
