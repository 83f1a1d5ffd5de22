"""What a new workspace still lacks for its first draft."""

from billing.settlement.timeseries.series import Kind
from billing.store.access import users
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import revisions
from billing.store.ledger.counts import has_consumers
from billing.workflow.workspace import Workspace


def checklist(workspace: Workspace) -> dict[str, bool]:
    """Whether each step is done, in order. Empty once a month has been drafted."""
    with workspace.database.read() as session:
        if revisions.months(session):
            return {}
        inputs = Inputs(session)
        roles = {role for user in users.everyone(session) for role in user.roles}

        def has(*kinds: Kind) -> bool:
            return any(inputs.first_start(kind) is not None for kind in kinds)

        return {
            "company": bool(workspace.settings.facilitator.name),
            "users": {"operations", "finance"} <= roles,
            "consumers": has_consumers(session),
            "readings": has(Kind.READING),
            "prices": has(Kind.DAY_AHEAD)
            and (workspace.settings.imbalance.provisional or has(Kind.IMBALANCE, Kind.UP)),
            "draft": False,
        }
