"""Another program's webhook endpoint, on loopback."""

import json
import threading
from collections import deque
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.standins.server import HANG_UP, Reply

# It sends a header line now and then, and never ends them.
TRICKLE = Reply(-1)


class Receiver:
    """Answers with each of `replies`, then with `usual`. `received` has headers and bodies."""

    def __init__(self):
        self.received, self.replies, self.usual = [], deque(), Reply(204)
        self.closed = threading.Event()

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.receiver = self
        self.url = f"http://127.0.0.1:{self._server.server_port}/hook"
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closed.set()
        self._server.shutdown()
        self._server.server_close()

    def data(self, kind):
        bodies = (json.loads(body) for _, body in self.received)
        return [one["data"] for one in bodies if one["type"] == kind]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server.receiver
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        receiver.received.append(({k.lower(): v for k, v in self.headers.items()}, body))
        reply = receiver.replies.popleft() if receiver.replies else receiver.usual
        with suppress(ConnectionError):
            if reply is TRICKLE:
                self.wfile.write(b"HTTP/1.1 200 OK\r\n")
                while not receiver.closed.wait(0.05):
                    self.wfile.write(b"X-Wait: 1\r\n")
            elif reply is not HANG_UP:
                self.send_response(reply.status)
                for name, value in {"Content-Length": 0, **reply.headers}.items():
                    self.send_header(name, str(value))
                self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass
