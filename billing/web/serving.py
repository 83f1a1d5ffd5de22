"""Listens on a port, and answers there until it is told to stop."""

import errno
import socket

import uvicorn

from billing.errors import BillingError
from billing.web.app import create_app
from billing.web.visit import ConsoleState


def listen(host: str, port: int) -> socket.socket:
    """Port 0 is any free one. Raises BillingError if the address cannot be had."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise BillingError(
                f"Port {port} on {host} is taken, perhaps by another `billing serve`. Stop that "
                "program, or choose another port with --port."
            ) from None
        raise BillingError(
            f"The console cannot listen on {host!r}, port {port}: {error}. Give --host an address "
            "of this machine, and --port a number above 1023."
        ) from None
    # asyncio leaves this unset on a socket that it did not make, and a page then takes 40 ms more.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


def web_server(console: ConsoleState) -> uvicorn.Server:
    """Its `run` takes the sockets. It logs through the root logger, and has no log of visits."""
    config = uvicorn.Config(
        create_app(console),
        log_config=None,
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=5,
    )
    return uvicorn.Server(config)
