"""A real mail server on loopback, with a certificate from an authority of its own.

with MailServer() as server:
    settings_text += server.toml()  # or billing.configure("mail", **server.settings)
    server.rejected.add("gone@example.com")
    server.stop()
    server.start()  # on the same port
    assert server.recipients == ["accounts@example.com"]
"""

import asyncio
import json
import ssl
import tempfile
import threading
from dataclasses import dataclass
from email import message_from_bytes, policy
from pathlib import Path

import trustme
from aiosmtpd.smtp import SMTP, AuthResult

HOST = "127.0.0.1"


@dataclass(frozen=True)
class Received:
    sender: str
    recipients: list
    raw: bytes
    encrypted: bool

    @property
    def message(self):
        return message_from_bytes(self.raw, policy=policy.default)

    @property
    def attachments(self):
        parts = self.message.iter_attachments()
        return {part.get_filename(): part.get_payload(decode=True) for part in parts}


class MailServer:
    """`rejected` addresses are refused for good and `deferred` ones for now, with `deferral`.
    `data_reply`, if set, is the answer to every message, and `recipient_reply` to every recipient,
    whose address fills its `{}`. `before_accepting` is called, and waited for, once a message has
    arrived and before the server says so. With `login`, a (username, password), it
    demands that."""

    def __init__(self, *, security="starttls", login=None, certified_for=HOST):
        self.security, self.login, self.port = security, login, 0
        self.received, self.rejected, self.deferred, self.data_reply = [], set(), set(), None
        self.recipient_reply, self.before_accepting, self.size_limit = None, None, 2**25
        self.deferral = "451 4.3.0 Try again later"
        self._authority, self._server, self._sessions = trustme.CA(), None, []
        self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self._authority.issue_cert(certified_for).configure_cert(self._tls)

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()
        self.ca_file = Path(self._folder.name) / "authority.pem"
        self._authority.cert_pem.write_to_path(self.ca_file)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self._folder.cleanup()

    def start(self):
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()

    def stop(self):
        """Also hangs up on whoever is connected. What was received is kept."""
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()

    @property
    def settings(self):
        """For [mail] in billing.toml."""
        found = {"host": HOST, "port": self.port, "security": self.security}
        found["ca_file"] = str(self.ca_file)
        return found | ({"username": self.login[0]} if self.login else {})

    def toml(self):
        values = "".join(f"{key} = {json.dumps(one)}\n" for key, one in self.settings.items())
        return f"\n[mail]\n{values}"

    @property
    def messages(self):
        return [one.message for one in self.received]

    @property
    def recipients(self):
        return [address for one in self.received for address in one.recipients]

    async def _start(self):
        tls = self._tls if self.security == "tls" else None
        self._server = await self._loop.create_server(self._session, HOST, self.port, ssl=tls)
        self.port = self._server.sockets[0].getsockname()[1]

    async def _stop(self):
        if self._server:
            self._server.close()
        for session in self._sessions:
            if session.transport:
                session.transport.abort()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        self._server, self._sessions = None, []

    def _session(self):
        starttls = self.security == "starttls"
        session = SMTP(
            self,
            hostname="localhost",
            tls_context=self._tls if starttls else None,
            require_starttls=starttls,
            authenticator=self._authenticate,
            auth_require_tls=starttls,
            data_size_limit=self.size_limit,
            loop=self._loop,
        )
        self._sessions.append(session)
        return session

    def _authenticate(self, server, session, envelope, mechanism, given):
        right = (given.login.decode(), given.password.decode()) == self.login
        return AuthResult(success=right, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self.login and not session.authenticated:
            return "530 5.7.0 Authentication required"
        if self.recipient_reply:
            return self.recipient_reply.format(address)
        if address in self.rejected:
            return "550 5.1.1 No such user"
        if address in self.deferred:
            return self.deferral
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.data_reply:
            return self.data_reply
        encrypted = server.transport.get_extra_info("ssl_object") is not None
        self.received.append(
            Received(envelope.mail_from, envelope.rcpt_tos, envelope.original_content, encrypted)
        )
        if self.before_accepting:
            await asyncio.to_thread(self.before_accepting)
        return "250 OK"
