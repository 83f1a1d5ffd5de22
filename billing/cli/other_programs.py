"""Commands for other programs: the API's tokens, and webhooks."""

from typing import Annotated

import typer

from billing.cli.arguments import AsJson, opened
from billing.cli.output.terminal import say, write_json, write_table
from billing.cli.web_console import Name, Roles

token = typer.Typer(no_args_is_help=True, help="Add, list and remove the API's tokens.")
webhook = typer.Typer(no_args_is_help=True, help="Have events sent to other programs.")


@token.command("add")
def add_token(context: typer.Context, name: Name, roles: Roles) -> None:
    """Print a new bearer token. It is shown this once.

    \b
    Example:
      billing token add erp --role operations > erp.token
    """
    from billing.workflow.api_access import tokens

    with opened(context) as workspace:
        print(tokens.add_token(workspace, name=name, roles=roles))
    say("Keep this token: it cannot be shown again.", "green")


@token.command("list")
def list_tokens(context: typer.Context, as_json: AsJson = False) -> None:
    """List the tokens' names and roles."""
    from billing.json_models.api_access import TokensJson
    from billing.workflow.api_access import tokens

    with opened(context) as workspace:
        found = tokens.list_tokens(workspace)
    if as_json:
        write_json(TokensJson.read(tokens=found))
    elif found:
        write_table(
            ("Name", "Roles", "Added", "By"),
            ((t.name, ", ".join(t.roles), f"{t.added_at:%Y-%m-%d}", t.added_by) for t in found),
        )
    else:
        say("There is no token yet. Add one with `billing token add NAME --role ROLE`.")


@token.command("remove")
def remove_token(context: typer.Context, name: Name) -> None:
    """Remove a token. Its next request is refused, and the trail keeps its name."""
    from billing.workflow.api_access import tokens

    with opened(context) as workspace:
        tokens.remove_token(workspace, name=name)
    say(f"Removed {name}.", "green")


@webhook.command("add")
def add_webhook(
    context: typer.Context,
    name: Name,
    url: Annotated[str, typer.Argument(metavar="URL", show_default=False)],
    types: Annotated[
        list[str] | None,
        typer.Option("--type", metavar="TYPE", help="Like invoice.paid. Repeat it; none is all."),
    ] = None,
) -> None:
    """Add an endpoint, and print the secret that signs its messages. It is shown this once.

    \b
    Example:
      billing webhook add erp https://erp.example.com/billing --type document.issued
    """
    from billing.workflow.webhooks import endpoints

    with opened(context) as workspace:
        print(endpoints.add_webhook(workspace, name=name, url=url, types=types or ()))
    say(f"Give the receiver this secret. Try it with `billing webhook ping {name}`.", "green")


@webhook.command("list")
def list_webhooks(context: typer.Context, as_json: AsJson = False) -> None:
    """List the endpoints, and how many messages wait or have been given up."""
    from billing.json_models.api_access import WebhooksJson
    from billing.workflow.webhooks import endpoints

    with opened(context) as workspace:
        found = WebhooksJson.of(endpoints.list_webhooks(workspace))
    if as_json:
        write_json(found)
    elif found.webhooks:
        write_table(
            ("Name", "Address", "Types", "State", "Pending", "Failed"),
            (
                (
                    *(one.name, one.url, ", ".join(one.types) or "all"),
                    *("enabled" if one.enabled else "disabled", one.pending, one.failed),
                )
                for one in found.webhooks
            ),
        )
    else:
        say("There is no webhook yet. Add one with `billing webhook add NAME URL`.")


@webhook.command()
def log(
    context: typer.Context,
    name: Name,
    limit: Annotated[int, typer.Option(min=1, max=1_000_000, help="How many of the latest.")] = 50,
    as_json: AsJson = False,
) -> None:
    """List an endpoint's messages, the newest first, and how each has fared."""
    from billing.json_models.api_access import WebhookLogJson, WebhookMessageJson
    from billing.workflow.webhooks import endpoints

    with opened(context) as workspace:
        found = endpoints.webhook_log(workspace, name=name, limit=limit)
    if as_json:
        write_json(WebhookLogJson(messages=[WebhookMessageJson.of(one) for one in found]))
    elif found:
        write_table(
            ("Message", "Type", "State", "Attempts", "Last (UTC)", "Answer"),
            (
                (
                    *(one.message_id, one.type, one.state, len(one.attempts)),
                    f"{last.at:%Y-%m-%d %H:%M:%S}" if last else "",
                    str(last.status or last.error) if last else "",
                )
                for one in found
                for last in one.attempts[-1:] or [None]
            ),
        )
    else:
        say(f"{name} has had no message yet.")


@webhook.command()
def replay(
    context: typer.Context,
    name: Name,
    message: Annotated[
        str | None, typer.Option(metavar="ID", help="This one alone, even if it was delivered.")
    ] = None,
) -> None:
    """Have the messages that were not delivered sent again, by `serve` or the next `tick`."""
    from billing.workflow.webhooks import endpoints

    with opened(context) as workspace:
        count = endpoints.replay_messages(workspace, name=name, message_id=message)
    say(f"Messages that will be sent again: {count:,}.")


@webhook.command()
def ping(context: typer.Context, name: Name) -> None:
    """Have a test message sent, by `serve` or the next `tick`."""
    from billing.workflow.webhooks import endpoints

    with opened(context) as workspace:
        endpoints.ping_webhook(workspace, name=name)
    say(f"A test message is on its way. `billing webhook log {name}` shows how it fares.")


@webhook.command()
def rotate(context: typer.Context, name: Name) -> None:
    """Print a new secret. For 24 hours, messages are signed with the old one too."""
    from billing.workflow.webhooks import endpoints

    with opened(context) as workspace:
        print(endpoints.rotate_secret(workspace, name=name))
    say("Give the receiver this secret within 24 hours.", "green")


@webhook.command()
def disable(context: typer.Context, name: Name) -> None:
    """Stop sending to an endpoint. Its messages wait."""
    _switch(context, name, enabled=False)


@webhook.command()
def enable(context: typer.Context, name: Name) -> None:
    """Send to an endpoint again, starting with the messages that wait."""
    _switch(context, name, enabled=True)


def _switch(context: typer.Context, name: str, *, enabled: bool) -> None:
    from billing.workflow.webhooks import endpoints

    with opened(context) as workspace:
        endpoints.switch_webhook(workspace, name=name, enabled=enabled)
    say(f"{name} is {'enabled' if enabled else 'disabled'}.", "green")


@webhook.command("remove")
def remove_webhook(context: typer.Context, name: Name) -> None:
    """Remove an endpoint, with its log and the messages that wait for it."""
    from billing.workflow.webhooks import endpoints

    with opened(context) as workspace:
        endpoints.remove_webhook(workspace, name=name)
    say(f"Removed {name}.", "green")
