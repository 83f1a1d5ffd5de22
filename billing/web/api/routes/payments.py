"""Balances, payments, and what finance decides about them."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Query, Response
from pydantic import Field

from billing.json_models.api import DecisionJson, PageJson
from billing.json_models.payments import BalancesJson, PaymentJson
from billing.web.api.access import ANY_ROLE, Calling, allow, api_router
from billing.web.api.background_work import ApiOrder, Ordering
from billing.web.api.parameters import (
    PAGE,
    Day,
    Limit,
    PaymentCursor,
    ReasonBody,
    Text,
    answer,
    page,
)
from billing.workflow.payments import decide
from billing.workflow.payments import show_balances as showing
from billing.workflow.workspace import Workspace

router = api_router("Payments")

_TO = "Document numbers, or one consumer's id. To split the payment, each as `TARGET=AMOUNT`."


class MatchBody(ReasonBody):
    to: Annotated[list[Text], Field(min_length=1, max_length=100, description=_TO)]


@router.get("/balances", **allow(*ANY_ROLE, answer=BalancesJson))
def get_balances(
    caller: Calling,
    on: Annotated[Day | None, Query(description="As at the end of this day.")] = None,
) -> Response:
    """Who owes what, by age, as `billing balances --json` prints it."""
    return answer(BalancesJson.of(showing.show_balances(caller.workspace, on=on)))


@router.get("/payments", **allow(*ANY_ROLE, answer=PageJson[PaymentJson]))
def list_payments(
    caller: Calling,
    consumer_id: Annotated[str | None, Query(description="Only this consumer's.")] = None,
    cursor: PaymentCursor = "",
    limit: Limit = PAGE,
) -> Response:
    """What the imported bank statements hold, the newest first, and whose each payment is."""
    found = showing.list_payments(caller.workspace, consumer_id=consumer_id)
    later = (one for one in found if not cursor or _place(one) < cursor)
    ordered = sorted(later, key=_place, reverse=True)
    return page(ordered, cursor, limit, key=_place, shown=PaymentJson.of)


def _place(one: showing.ListedPayment) -> str:
    return f"{one.payment.day}.{one.payment.id}"


@router.post("/payments/{payment_id}/match", **allow("finance", answer=DecisionJson))
def match_payment(order: Ordering, payment_id: str, body: MatchBody) -> Response:
    """Says whose a payment is."""
    return _decided(order, body, decide.match_payment, payment_id=payment_id, targets=body.to)


@router.post("/payments/{payment_id}/unmatch", **allow("finance", answer=DecisionJson))
def unmatch_payment(order: Ordering, payment_id: str, body: ReasonBody) -> Response:
    """The payment stays unmatched, whatever its text says."""
    return _decided(order, body, decide.unmatch_payment, payment_id=payment_id)


@router.post("/payments/{payment_id}/set-aside", **allow("finance", answer=DecisionJson))
def set_payment_aside(order: Ordering, payment_id: str, body: ReasonBody) -> Response:
    """The payment is no consumer's."""
    return _decided(order, body, decide.set_aside, payment_ids=[payment_id])


# Never a part of it: a request that is sent again after a restart would write that off twice.
@router.post("/balances/{number}/write-off", **allow("finance", answer=DecisionJson))
def write_off(order: Ordering, number: str, body: ReasonBody) -> Response:
    """Writes off all that is open of a document or a late charge."""
    return _decided(order, body, decide.write_off, number=number)


def _decided(
    order: ApiOrder, body: ReasonBody, act: Callable[..., decide.Decided], **given: Any
) -> Response:
    def work(workspace: Workspace) -> DecisionJson:
        words, import_id = act(workspace, reason=body.reason, **given)
        return DecisionJson(message=f"{words}.", import_id=import_id)

    return order.run(work)
