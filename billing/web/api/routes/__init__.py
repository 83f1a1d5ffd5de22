"""The API's routes. A function's name is its operation's id, and its docstring is published."""

from billing.web.api.routes import (
    bids,
    consumers,
    documents,
    events,
    imports,
    months,
    operations,
    payments,
    webhooks,
)

ROUTERS = tuple(
    one.router
    for one in (months, consumers, documents, imports, bids, payments, events, operations, webhooks)
)
