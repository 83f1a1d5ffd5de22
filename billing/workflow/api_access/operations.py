"""A request that changes something is done once, and its answer is kept.

That one record serves both a poll and a repeat under the same idempotency key. While the work is
under way it holds the lock of its slot, which ends with its process. So any server can tell work
that is under way from work that a restart has cut short.
"""

import secrets
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from billing.errors import BillingError, InputError, NotFoundError
from billing.settlement.digests import digest
from billing.store.api import operations
from billing.store.api.operations import ApiOperation
from billing.store.api.tokens import ApiToken
from billing.workflow.workspace import Workspace

SLOTS = 8
KEPT = timedelta(days=7)


class TooManyOperations(BillingError):
    """Every slot is taken."""


class KeyReused(InputError):
    """The idempotency key has been used for another request."""


def new_operation(
    workspace: Workspace, *, token: ApiToken, idempotency_key: str | None, fingerprint: str
) -> ApiOperation:
    """Stores nothing. The same token and idempotency key always name the same operation."""
    return ApiOperation(
        key=digest(token.sha256, idempotency_key or secrets.token_hex())[:32],
        token_sha256=token.sha256,
        fingerprint=fingerprint,
        begun_at=workspace.clock(),
    )


def perform(
    workspace: Workspace,
    *,
    operation: ApiOperation,
    work: Callable[[], tuple[int, str]],
    on_begun: Callable[[], object],
) -> ApiOperation:
    """Returns it as it has ended; or an earlier one with its key, which may still be under way.

    An earlier one that was interrupted, or that the server failed, is done again. So all work
    must be of a kind that does no harm the second time.

    Args:
        work: Returns the status and body of the answer.
        on_begun: Is called once the operation is stored, and can be polled.

    Raises:
        KeyReused, TooManyOperations: Nothing was done.
    """
    seen = _present(workspace, operation.key)
    if seen and _stands_for(seen, operation):
        return seen
    for slot in range(SLOTS):
        with workspace.database.exclusive(_lock(slot), wait=False) as ours:
            if not ours:
                continue
            with workspace.database.write() as session:
                operations.forget(session, before=workspace.clock() - KEPT)
                operations.vacate(session, slot)
                earlier = operations.with_key(session, operation.key)
                is_as_seen = earlier and seen and earlier.begun_at == seen.begun_at
                if earlier and not is_as_seen and _stands_for(earlier, operation):
                    return earlier
                operations.save(session, replace(operation, slot=slot))
            on_begun()
            status, body = work()
            with workspace.database.write() as session:
                operations.save(session, ended := replace(operation, status=status, body=body))
            return ended
    raise TooManyOperations(f"{SLOTS} operations are under way. Send this one when one has ended.")


def show_operation(workspace: Workspace, *, token: ApiToken, key: str) -> ApiOperation:
    """Only to the token that began it. Raises NotFoundError."""
    found = _present(workspace, key)
    if not found or found.token_sha256 != token.sha256:
        raise NotFoundError(f"This token has begun no such operation in {KEPT.days} days.")
    return found


def _stands_for(earlier: ApiOperation, new: ApiOperation) -> bool:
    if earlier.fingerprint != new.fingerprint:
        raise KeyReused("This Idempotency-Key has been used for another request. Use a new one.")
    return earlier.slot is not None or (earlier.status is not None and earlier.status < 500)


def _present(workspace: Workspace, key: str) -> ApiOperation | None:
    def read() -> ApiOperation | None:
        with workspace.database.read() as session:
            found = operations.with_key(session, key)
        return found if found and found.begun_at >= workspace.clock() - KEPT else None

    if not (found := read()) or found.slot is None:
        return found
    with workspace.database.exclusive(_lock(found.slot), wait=False) as abandoned:
        # It may have ended since it was read.
        if abandoned and (now := read()) != found:
            return now
    return replace(found, slot=None) if abandoned else found


def _lock(slot: int) -> str:
    return f"api-{slot}"
