"""Hands messages to a mail server, over verified TLS."""

import re
import smtplib
import ssl
from contextlib import suppress
from email.message import EmailMessage
from pathlib import Path
from typing import Self

from billing.documents.mail.refusals import blames_the_address
from billing.documents.theming.wording import one_line
from billing.errors import BillingError, InputError, ServiceError
from billing.settings.schema import Mail

_TIMEOUT_SECONDS = 60
# RFC 5321, 4.5.3.2.6. A server that is given up on sooner still delivers, and then does so twice.
_ACCEPTANCE_SECONDS = 600
_CLOSING = 421
_LOGIN_REQUIRED = 530
_TOO_LARGE = 552


class AddressRejected(BillingError):
    """The recipient's address is at fault, so the same request will fail again."""


class AddressDeferred(ServiceError):
    """The server put off this recipient for now, and may well take the next."""


class Mailer:
    """Connects when first needed, and again if the server has hung up between messages."""

    def __init__(self, settings: Mail, *, password: str, workspace: Path) -> None:
        self._settings, self._password, self._workspace = settings, password, workspace
        self._server = f"the mail server {settings.host}:{settings.port}"
        self._connection: smtplib.SMTP | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if connection := self._connection:
            self._connection = None
            # What was accepted is sent, however the goodbye goes.
            with suppress(OSError):
                if connection.sock:
                    connection.sock.settimeout(_TIMEOUT_SECONDS)
                connection.quit()
            connection.close()

    def send(self, message: EmailMessage) -> None:
        """Returns once the server has accepted the message. It is never tried twice here.

        Raises:
            AddressRejected: The recipient was refused for good.
            AddressDeferred: The recipient, or this message, was refused for now.
            ServiceError: The server, its certificate or the login failed; try again later.
            InputError: The settings are unsafe.
            BillingError: The server refused the message for a cause other than its address.
        """
        try:
            self._connected().send_message(message)
        except smtplib.SMTPRecipientsRefused as error:
            address, (code, reply) = next(iter(error.recipients.items()))
            raise self._refusal(code, reply, address, accepted=False) from None
        except smtplib.SMTPResponseException as error:
            self.close()  # a refused DATA command leaves the server in the middle of a message
            own = isinstance(error, smtplib.SMTPDataError) or error.smtp_code == _TOO_LARGE
            address = str(message["To"]) if own else ""
            raise self._refusal(error.smtp_code, error.smtp_error, address, accepted=True) from None
        except ssl.SSLCertVerificationError as error:
            raise ServiceError(
                f"the certificate of {self._server} cannot be trusted ({error.verify_message}). "
                "Check host under [mail]; for a private authority, set ca_file there."
            ) from None
        except OSError as error:
            self.close()
            raise ServiceError(
                f"{self._server} failed ({str(error).rstrip('.')}). Check that it is running, "
                "and host, port and security under [mail]."
            ) from None

    def _refusal(
        self, code: int, reply: bytes | str, address: str, *, accepted: bool
    ) -> BillingError:
        """`address` is the recipient, if the answer concerns this one message."""
        said = _said(code, reply)
        if code < 500 and address and code != _CLOSING:
            return AddressDeferred(f"{self._server} put off {address} ({said}). Try again later.")
        if code < 500:
            return ServiceError(f"{self._server} answered {said}. Try again later.")
        if not address or code == _LOGIN_REQUIRED:
            return ServiceError(
                f"{self._server} answered {said}. "
                "Check sender and username under [mail], and the password."
            )
        if blames_the_address(said.partition(" ")[2], address, accepted=accepted):
            return AddressRejected(
                f"{self._server} rejected {address} ({said}). Correct the address and send again."
            )
        # Without the address, one fault reads the same for every message that it stops.
        said = re.sub(rf" ?<?{re.escape(address)}>?[:.]*", "", said, flags=re.IGNORECASE)
        return BillingError(
            f"{self._server} refused to send ({said}). Check sender and username under [mail], "
            "or ask the server's administrator why."
        )

    def _connected(self) -> smtplib.SMTP:
        if self._connection:
            with suppress(OSError):
                if self._connection.noop()[0] == 250:
                    return self._connection
            self.close()
        settings = self._settings
        self._check_settings()
        connection = (
            smtplib.SMTP_SSL(
                settings.host, settings.port, timeout=_TIMEOUT_SECONDS, context=self._trust()
            )
            if settings.security == "tls"
            else smtplib.SMTP(settings.host, settings.port, timeout=_TIMEOUT_SECONDS)
        )
        try:
            if settings.security == "starttls":
                connection.starttls(context=self._trust())
            if settings.username:
                connection.login(settings.username, self._password)
        except BaseException:
            connection.close()
            raise
        assert connection.sock
        connection.sock.settimeout(_ACCEPTANCE_SECONDS)
        self._connection = connection
        return connection

    def _check_settings(self) -> None:
        settings = self._settings
        if not settings.host:
            raise InputError("no mail server is set. Set host under [mail] in billing.toml.")
        if not settings.username:
            return
        if settings.security == "none":
            raise InputError(
                'username is set under [mail] with security = "none", and a password is never '
                'sent unencrypted. Use "starttls" or "tls", or remove the username.'
            )
        if not self._password or not (settings.username + self._password).isascii():
            raise InputError(
                f"the mail login {settings.username} needs a password, and both must be in "
                "ASCII. Put the password in the environment, as BILLING_SMTP_PASSWORD."
            )

    def _trust(self) -> ssl.SSLContext:
        name = self._settings.ca_file
        try:
            return ssl.create_default_context(cafile=self._workspace / name if name else None)
        except OSError as error:
            raise InputError(
                f'ca_file "{name}" under [mail] cannot be used ({error.strerror}). '
                "Give a PEM certificate, by its path from the workspace."
            ) from None


def _said(code: int, reply: bytes | str) -> str:
    words = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
    return f"{code} {one_line(words)[:300]}"
