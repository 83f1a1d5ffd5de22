"""A consumer's statement of account."""

from datetime import date
from itertools import accumulate

from billing.documents.bill.payment import grouped_iban
from billing.documents.output.pdf import template_pdf
from billing.documents.theming.theme import Theme
from billing.settlement.parties.party import Party, Seller
from billing.settlement.payments.balances import Account


def account_statement_pdf(
    account: Account,
    theme: Theme,
    *,
    seller: Seller,
    buyer: Party,
    currency: str,
    day: date,
    paid_through: date | None,
) -> bytes:
    balances = accumulate(one.amount for one in account.items)
    return template_pdf(
        theme,
        "payments/account_statement.html",
        buyer.language or "en",
        account=account,
        movements=list(zip(account.items, balances, strict=True)),
        consumer_id=account.consumer_id,
        seller=seller,
        buyer=buyer,
        currency=currency,
        day=day,
        paid_through=paid_through,
        iban=grouped_iban(seller.iban),
    )
