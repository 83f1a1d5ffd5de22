"""The consumers' accounts, for a page that must not wait while they are worked out."""

from billing.web.background import Standing
from billing.web.visit import Visit
from billing.workflow.payments.current_accounts import (
    CurrentAccounts,
    accounts_version,
    current_accounts,
)


def accounts_for(visit: Visit) -> Standing[CurrentAccounts]:
    """Show it with `p.live`: `result.of(consumer_id)`, or `result.documents[sequence]`."""
    return visit.figures("accounts", accounts_version(visit.workspace), current_accounts)
