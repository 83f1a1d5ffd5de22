"""What `verify`, `journal`, `events` and `user list` print."""

from billing.json_models.base import JsonModel
from billing.store.work.events import StoredEvent
from billing.store.work.tasks import Task
from billing.workflow.unattended.activity import NextRun


class VerificationJson(JsonModel):
    revisions: int
    documents: int
    problems: list[str]


class ActivityJson(JsonModel):
    events: list[StoredEvent]
    next_runs: list[NextRun]
    failing: list[Task]


class UserJson(JsonModel):
    name: str
    roles: list[str]


class UsersJson(JsonModel):
    users: list[UserJson]


class JournalJson(JsonModel):
    batch: int | None
    file: str | None
    documents: list[str]
