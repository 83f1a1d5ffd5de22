"""The console on loopback, and a client that uses it as a browser without scripts would."""

import html
import json
import re
import threading
import time
from contextlib import contextmanager
from datetime import timedelta

import httpx

from billing.web.serving import address_of, listen, web_server
from billing.web.visit import ConsoleState
from billing.workflow.workspace import system_clock

PASSWORD = "correct horse på stalden"
MAY = "/months/2024-05"


def until(found, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := found()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return value


def words(response):
    """What a person reads on the page."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def field(response, name):
    return html.unescape(re.search(f'name="{name}" value="([^"]*)"', response.text)[1])


class Visitor(httpx.Client):
    token = ""

    def sign_in(self, name, password=PASSWORD, **fields):
        token = field(self.get("/sign-in"), "csrf_token")
        form = {"name": name, "password": password, "csrf_token": token} | fields
        response = self.post("/sign-in", data=form)
        if response.status_code == 303:
            self.token = field(self.get("/activity"), "csrf_token")
        return response

    def page(self, address):
        """Once nothing on it is still being worked out."""

        def ready():
            response = self.get(address, follow_redirects=True)
            return "<progress" not in response.text and [response]

        return until(ready)[0]

    def post_form(self, address, /, files=None, **fields):
        return self.post(address, data={"csrf_token": self.token} | fields, files=files)

    def submit(self, address, /, files=None, **fields):
        """The page that the form leads to, once its work is done."""
        response = self.post_form(address, files, **fields)
        if not response.is_redirect:
            return response
        if not (target := response.headers["location"]).startswith("/work/"):
            return self.page(target)
        until(lambda: "<progress" not in self.get(target).text)
        return self.get(target, follow_redirects=True)

    def upload(self, files):
        return self.submit("/data/upload", [("files", pair) for pair in files.items()])


class Site:
    """The console without a scheduler, so that nothing happens unless a test makes it."""

    def __init__(self, billing):
        self.billing, self.healthy, self.ahead = billing, True, timedelta()
        self.workspace = billing.open(clock=lambda: system_clock() + self.ahead)
        self.console = ConsoleState(self.workspace, lambda: self.healthy)
        self._listener, self._visitors = listen("127.0.0.1", 0), []
        self.address, self.server = address_of(self._listener), web_server(self.console)
        self._thread = threading.Thread(target=self.server.run, args=[[self._listener]])

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        for visitor in self._visitors:
            visitor.close()
        self.server.should_exit = True
        self._thread.join()
        self.console.close()
        self.workspace.database.close()

    def visitor(self, name=None):
        visitor = Visitor(base_url=self.address, timeout=60, trust_env=False, verify=False)
        self._visitors.append(visitor)
        if name:
            assert visitor.sign_in(name).status_code == 303
        return visitor


@contextmanager
def serving(billing):
    """The real `billing serve` on a free port: its process, its address and a reader of its log."""
    path = billing.folder.parent / "serve.log"

    def log():
        return [json.loads(line) for line in path.read_text().split("\n")[:-1]]

    def address():
        assert process.poll() is None, path.read_text()
        return next((line["address"] for line in log() if line["message"] == "listening"), None)

    with path.open("w") as file, billing.start("serve", "--port", 0, stderr=file) as process:
        try:
            yield process, until(address), log
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()
