"""The console's route by which operations gives a consumer a link to the portal."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import Form, Response

from billing.web.access import allow, guarded_router
from billing.web.background import Notice
from billing.web.visit import Visiting
from billing.workflow.portal.sign_in import can_mail_links, mail_link, make_link
from billing.workflow.workspace import Workspace

router = guarded_router()


@router.post("/consumer/portal-link")
@allow("operations")
def send_link(visit: Visiting, consumer: Annotated[str, Form(pattern=r"^[^\x00]+$")]) -> Response:
    back = f"/consumer?{urlencode({'id': consumer})}"

    def work(workspace: Workspace) -> Notice:
        if can_mail_links(workspace):
            address = mail_link(workspace, consumer_id=consumer)
            return Notice(f"A link to the portal has been mailed to {address}.", back)
        why = "Mailing a link takes both a mail server and a public address, so pass this one on."
        link = make_link(workspace, consumer_id=consumer)
        return Notice(why, back, ("It works once, within an hour.", link), "caution")

    return visit.command("Sending a link to the portal", work, back=back, subject=consumer)
