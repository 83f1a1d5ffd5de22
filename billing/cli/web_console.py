"""Commands that serve the web console and say who may use it."""

import ipaddress
import logging
import os
import signal
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from billing.cli.arguments import AsJson, opened, workspace_folder
from billing.cli.output.logs import logging_json
from billing.cli.output.terminal import say, write_json, write_table
from billing.errors import InputError

if TYPE_CHECKING:
    from billing.workflow.workspace import Workspace

HOST, PORT = "127.0.0.1", 8000

log = logging.getLogger("billing.console")

Name = Annotated[str, typer.Argument(metavar="NAME", show_default=False)]
Roles = Annotated[
    list[str],
    typer.Option(
        "--role",
        metavar="ROLE",
        help="operations, finance, viewer or admin. Repeat it for several.",
        show_default=False,
    ),
]
FromStdin = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input.")
]


def serve(
    context: typer.Context,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where to listen.")] = HOST,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="NUMBER", help="0 takes any free port.")
    ] = PORT,
) -> None:
    """Run the scheduler and the web console, until stopped with Ctrl-C or SIGTERM.

    \b
    Example:
      billing serve --port 8080
    """
    stop_asked = []
    # Starting takes seconds, and a stop that is asked for meanwhile must be as clean as any.
    for one in (signal.SIGTERM, signal.SIGINT):
        signal.signal(one, lambda number, _: stop_asked.append(number))

    from billing.scheduler import Scheduler
    from billing.web.serving import address_of, listen, web_server
    from billing.web.visit import ConsoleState
    from billing.workflow.access.users import list_users

    with logging_json(), _opened(context) as workspace, listen(host, port) as listener:
        users = list_users(workspace)
        has_admin = any("admin" in one.roles for one in users)
        try:
            workspace.reloaded()
        except InputError as error:
            if not has_admin:
                raise InputError(
                    f"{error}\nTo do that in the console, first run "
                    "`billing user add NAME --role admin`."
                ) from None
        scheduler = Scheduler(workspace)
        console = ConsoleState(workspace, scheduler.is_healthy)
        server = web_server(console)
        for one in (signal.SIGTERM, signal.SIGINT):
            signal.signal(one, server.handle_exit)
        if stop_asked:
            return
        log.info("listening", extra={"details": {"address": address_of(listener)}})
        if not ipaddress.ip_address(listener.getsockname()[0]).is_loopback:
            log.warning("Other machines can reach the console. Put a proxy with TLS before it.")
        if not users:
            log.warning("Nobody can sign in yet. Run `billing user add NAME --role admin`.")
        elif not has_admin:
            log.warning("No user is an admin. Give one that role with `billing user roles`.")
        try:
            with scheduler:
                server.run([listener])
                # Both are told before either is waited for: one may hold a lock the other wants.
                console.background.interrupt()
        finally:
            ended = console.close()
    if not ended:
        # A what-if may be deep in a solver. It stores nothing, but Python would wait for it.
        os._exit(0)


def portal_link(
    context: typer.Context,
    consumer: Annotated[str, typer.Argument(metavar="CONSUMER", show_default=False)],
) -> None:
    """Print a link that signs a consumer in to the portal. It works once, within an hour.

    \b
    Example:
      billing portal-link bakery
    """
    from billing.workflow.portal.sign_in import make_link

    with opened(context) as workspace:
        print(make_link(workspace, consumer_id=consumer))


user = typer.Typer(no_args_is_help=True, help="Add, list, change and remove the console's users.")


@user.command()
def add(context: typer.Context, name: Name, roles: Roles, from_stdin: FromStdin = False) -> None:
    """Add a user. It asks for the password.

    \b
    Examples:
      billing user add accounts --role finance
      billing user add desk --role operations --role finance --password-stdin < secret.txt
    """
    from billing.workflow.access.users import add_user

    with _opened(context) as workspace:
        added = add_user(workspace, name=name, roles=roles, password=_password(from_stdin))
    say(f"Added {added.name}: {', '.join(added.roles)}.", "green")


@user.command("list")
def list_all(context: typer.Context, as_json: AsJson = False) -> None:
    """List the users and their roles."""
    from billing.json_models.admin import UsersJson
    from billing.workflow.access.users import list_users

    with _opened(context) as workspace:
        users = list_users(workspace)
    if as_json:
        write_json(UsersJson.read(users=users))
    elif users:
        write_table(("Name", "Roles"), ((one.name, ", ".join(one.roles)) for one in users))
    else:
        say("There is no user yet. Add one with `billing user add NAME --role ROLE`.")


@user.command()
def password(context: typer.Context, name: Name, from_stdin: FromStdin = False) -> None:
    """Give a user a new password, which signs them out everywhere."""
    from billing.workflow.access.users import change_password

    with _opened(context) as workspace:
        change_password(workspace, name=name, password=_password(from_stdin))
    say(f"{name} has a new password.", "green")


@user.command("roles")
def set_roles(context: typer.Context, name: Name, roles: Roles) -> None:
    """Replace a user's roles.

    \b
    Example:
      billing user roles desk --role operations
    """
    from billing.workflow.access.users import change_roles

    with _opened(context) as workspace:
        changed = change_roles(workspace, name=name, roles=roles)
    say(f"{changed.name} is now: {', '.join(changed.roles)}.", "green")


@user.command()
def remove(context: typer.Context, name: Name) -> None:
    """Remove a user, which signs them out everywhere. The trail keeps their name."""
    from billing.workflow.access.users import remove_user

    with _opened(context) as workspace:
        remove_user(workspace, name=name)
    say(f"Removed {name}.", "green")


def _opened(context: typer.Context) -> "Workspace":
    """Even if its settings are wrong, since an admin can mend them in the console."""
    from billing.workflow.admin.open_to_mend import open_to_mend

    return open_to_mend(workspace_folder(context))


def _password(from_stdin: bool) -> str:
    """Never an argument, which other users of the machine could see."""
    if from_stdin:
        return sys.stdin.readline(1000).rstrip("\r\n")
    if not sys.stdin.isatty():
        raise InputError("There is no terminal to ask for the password. Use --password-stdin.")
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
