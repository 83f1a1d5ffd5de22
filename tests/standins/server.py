"""What all stand-ins share: a loopback server, a record of requests, and outages."""

import json
import math
import threading
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

DANISH = ZoneInfo("Europe/Copenhagen")


@dataclass(frozen=True)
class Reply:
    """A body other than bytes is sent as JSON."""

    status: int = 200
    body: object = b""
    headers: dict = field(default_factory=dict)


HANG_UP = Reply(0)


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: Message
    body: object
    at: datetime
    status: int | None = None


class StandIn:
    table_name = ""
    no_waits = ()

    def __init__(self, *, now=lambda: datetime.now(UTC), rate_limits=False):
        self.now = now
        self.rate_limits = rate_limits
        self.requests = []
        self._scripted = deque()
        self._outage = None
        self._held_from = {}
        self._admitted = defaultdict(list)
        self._lock = threading.Lock()

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def url(self):
        return f"http://127.0.0.1:{self._server.server_port}"

    def table(self):
        """The settings that point a workspace here."""
        return {"base_url": self.url, **dict.fromkeys(() if self.rate_limits else self.no_waits, 0)}

    def toml(self):
        lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in self.table().items())
        return f"\n[services.{self.table_name}]\n{lines}"

    def take_down(self, reply=None):
        """Answers 503, or the given reply, such as HANG_UP, until `bring_up`."""
        self._outage = reply or Reply(503, b"Service Unavailable")

    def bring_up(self):
        self._outage = None

    def answer_next(self, *replies):
        """Each is a Reply; None for the usual one; or a function that edits the usual body."""
        self._scripted.extend(replies)

    def hold_back(self, since, only=None):
        """Treats what starts from that instant on as unpublished: all, or one dataset or meter."""
        self._held_from[only] = since

    def release(self):
        self._held_from.clear()

    def is_published(self, name, start):
        return all(start < since for key, since in self._held_from.items() if key in (None, name))

    def seconds_over_limit(self, key, calls_a_minute):
        """Counts a call and returns 0, or returns how long until one is admitted."""
        now = self.now().timestamp()
        recent = self._admitted[key] = [at for at in self._admitted[key] if now - at < 60]
        if self.rate_limits and len(recent) >= calls_a_minute:
            return math.ceil(recent[0] + 60 - now)
        recent.append(now)
        return 0

    def answer(self, request):
        raise NotImplementedError

    def serve(self, request):
        with self._lock:
            self.requests.append(request)
            script = self._outage or (self._scripted.popleft() if self._scripted else None)
            reply = script if isinstance(script, Reply) else self.answer(request)
            if callable(script):
                script(reply.body)
            request.status = reply.status
            return reply


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        stand_in, url = self.server.stand_in, urlsplit(self.path)
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        query, body = dict(parse_qsl(url.query)), json.loads(sent) if sent else None
        reply = stand_in.serve(
            Request(self.command, url.path, query, self.headers, body, stand_in.now())
        )
        if reply is HANG_UP:
            return
        content, headers = reply.body, reply.headers
        if not isinstance(content, bytes):
            content = json.dumps(content).encode()
            headers = {"Content-Type": "application/json", **headers}
        with suppress(ConnectionError):  # a client may refuse to read on
            self.send_response(reply.status)
            for name, value in {"Content-Length": len(content), **headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass
