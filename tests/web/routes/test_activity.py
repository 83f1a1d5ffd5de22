from billing.store.work import tasks
from billing.store.work.tasks import Task
from billing.workflow import events
from tests.standins.smtp import MailServer
from tests.web.visiting import field, words


def test_a_rejected_address_is_shown_and_can_be_sent_again(site):
    operations = site.visitor("operations")
    with MailServer() as mail:
        mail.rejected.add("b@example.com")
        site.billing.configure("mail", **mail.settings)("send", "2024-04", status=1)
        assert "1 document of April 2024 could not be mailed" in words(operations.page("/"))
        listed = words(operations.page("/months/2024-04/documents?undelivered=1"))
        assert "000002" in listed and "Rejected" in listed and "000001" not in listed

        form = {
            name: field(operations.page("/consumer?id=B"), name) for name in ("number", "consumer")
        }
        assert operations.submit("/months/2024-04/send", **form).status_code == 409
        mail.rejected.clear()
        page = words(operations.submit("/months/2024-04/send", **form))
        assert "000002 has been mailed" in page and "Sent PDF" in page
        assert "No address is missing or was rejected" in words(
            operations.page("/months/2024-04/documents?undelivered=1")
        )
        assert mail.recipients == ["a@example.com", "c@example.com", "b@example.com"]
    assert "Mail of" not in words(operations.page("/activity"))
    trail = words(operations.page("/activity?everything=1"))
    assert "Mail of 000002: sent b@example.com operations" in trail


def test_parked_work_is_shown_and_can_be_retried(empty_site):
    workspace = empty_site.workspace
    parked = Task(
        name="fetch", occasion="1", due_at=workspace.clock(), state="parked", error="Down"
    )
    with workspace.database.write() as session:
        tasks.save(session, parked)
    operations = empty_site.visitor("operations")
    assert "1 job is failing" in words(operations.page("/"))
    page = operations.page("/activity")
    assert "Fetch Parked Down" in words(page) and "Write tomorrow's bids" in words(page)
    assert "/activity/retry" not in empty_site.visitor("finance").page("/activity").text
    after = words(operations.submit("/activity/retry", task=field(page, "task")))
    assert "Asked for another try: Fetch operations" in after
    with workspace.database.read() as session:
        assert [task.state for task in tasks.failing(session)] == ["due"]


def test_every_kind_of_event_can_be_shown_and_paged_back_to(empty_site):
    workspace = empty_site.workspace
    with workspace.database.write() as session:
        for kind in events.Event.__subclasses__():
            fields = {name: of(2) for name, of in kind.__annotations__.items()}
            events.record(workspace, session, kind(**fields))
        for number in range(49):
            events.record(workspace, session, events.UserRemoved(user=f"u{number}"))
    viewer = empty_site.visitor("viewer")
    newest = viewer.page("/activity?everything=1")
    assert words(newest).count("Removed the user u") == 49 and "Imported 2" not in words(newest)
    with workspace.database.read() as session:
        stored = session.connection().exec_driver_sql("select count(*) from event").scalar_one()
    page, older = newest, ""
    for _ in range((stored - 1) // 50):
        page = viewer.page(
            page.text.split('rel="next" href="')[1].split('"')[0].replace("&amp;", "&")
        )
        older += words(page)
    assert (
        "Imported 2" in older and "Removed the user u" not in older and "Older" not in words(page)
    )
    assert [kind for kind in events.Event.__subclasses__() if kind.__name__ in older] == []
