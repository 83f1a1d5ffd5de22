from dataclasses import replace
from datetime import datetime

import pytest

from billing.errors import FieldError
from billing.workflow import events
from billing.workflow.admin.search_events import search_events
from tests.portfolio import set_up

HAPPENED = [
    ("desk", "2024-05-31T21:59Z", events.MonthReopened(month="2024-04", reason='Ærø "50%"')),
    ("books", "2024-05-31T22:00Z", events.UserRemoved(user="guest")),
    ("desk", "2024-06-01T21:59Z", events.UserSignedIn()),
    ("books", "2024-06-01T22:00Z", events.MonthOverdue(month="2024-05")),
]


def test_each_filter_narrows_the_log(billing_on_each_database):
    with set_up(billing_on_each_database).open() as workspace:
        with workspace.database.write() as session:
            for actor, at, event in HAPPENED:
                then = replace(
                    workspace, actor=actor, clock=lambda at=at: datetime.fromisoformat(at)
                )
                events.record(then, session, event)
        for filters, expected in (
            ({}, [4, 2, 1]),
            ({"kind": "all", "before": 4, "limit": 2}, [3, 2]),
            ({"kind": "months"}, [4, 1]),
            ({"kind": "users"}, [2]),
            ({"user": "desk"}, [3, 1]),
            ({"month": "2024-04"}, [1]),
            ({"kind": "all", "since": "2024-06-01", "until": "2024-06-01"}, [3, 2]),
            ({"q": 'ærØ "50%"'}, [1]),
            ({"q": "removed GUEST"}, [2]),
            ({"q": "g%t"}, []),
            ({"q": "guest", "user": "desk"}, []),
        ):
            assert [one.id for one in search_events(workspace, **filters)] == expected, filters
        for name, text in (("month", "May"), ("since", "2024-02-30"), ("until", "9999-12-31")):
            with pytest.raises(FieldError) as refusal:
                search_events(workspace, **{name: text})
            assert refusal.value.field == name
