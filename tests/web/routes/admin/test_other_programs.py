import json
import re

from standardwebhooks import Webhook

from billing.workflow.webhooks import endpoints
from billing.workflow.webhooks.send_webhooks import send_webhooks
from tests.standins.receiver import Receiver
from tests.standins.server import HANG_UP, Reply
from tests.web.api.calling import Program
from tests.web.visiting import field, words

ERP = "/admin/webhook?name=erp"


def secret_on(page):
    return re.search('<code id="secret">(.*?)<', page.text)[1]


def test_a_token_is_shown_once_works_and_is_removed(empty_site):
    admin = empty_site.visitor("admin")
    refused = admin.submit("/admin/tokens", name="<erp>", roles="finance")
    assert refused.status_code == 422 and 'value="&lt;erp&gt;"' in refused.text
    assert "Choose one or more roles" in words(admin.submit("/admin/tokens", name="erp"))
    token = secret_on(admin.submit("/admin/tokens", name=" ERP ", roles=["finance", "viewer"]))
    listed = admin.get("/admin/tokens")
    assert "erp Finance, Viewer Added by admin" in words(listed) and token not in listed.text
    with Program(empty_site.address, token) as erp:
        assert erp.get("/events").status_code == 200
        assert "no token yet" in words(admin.submit("/admin/tokens/remove", name="erp"))
        assert erp.get("/events").status_code == 401
    assert "Removed the API token erp admin" in words(admin.get("/activity?kind=programs"))


def test_a_webhook_is_added_tested_replayed_and_removed(empty_site):
    admin, workspace = empty_site.visitor("admin"), empty_site.workspace
    with Receiver() as receiver:
        url = f"{receiver.url}?key=private"
        refused = admin.submit("/admin/webhooks", name="erp", url=url.replace("http", "ftp"))
        assert refused.status_code == 422 and "whole address" in words(refused)
        old = secret_on(admin.submit("/admin/webhooks", name="erp", url=url, types="invoice.paid"))
        assert "invoice.paid" in words(admin.get(ERP)) and old not in admin.get(ERP).text

        receiver.replies.extend([HANG_UP, Reply(410)])
        assert "data-pending" in admin.submit("/admin/webhook/ping", name="erp").text
        send_webhooks(workspace)
        page = admin.get(ERP)
        assert "1 message waits" in words(page) and "The connection failed" in words(page)
        assert "data-pending" not in page.text
        admin.submit("/admin/webhook/replay", name="erp")
        send_webhooks(workspace)
        assert "Turned off" in words(admin.get("/admin/webhooks"))
        assert "Enable it first" in words(admin.submit("/admin/webhook/replay", name="erp"))

        admin.submit("/admin/webhook/switch", name="erp", on="true")
        new = secret_on(admin.submit("/admin/webhook/rotate", name="erp"))
        admin.submit("/admin/webhook/replay", name="erp", message=field(admin.get(ERP), "message"))
        send_webhooks(workspace)
    headers, body = receiver.received[2]
    assert Webhook(new).verify(body, headers) == json.loads(receiver.received[0][1])
    assert re.findall(r"status (\d+)", words(admin.get(ERP))) == ["204", "204", "410"]
    assert "No messages" in words(admin.get(f"{ERP}&state=failed"))
    assert "Modtageren svarede med status 204" in words(admin.get(f"{ERP}&lang=da"))

    admin.submit("/admin/webhook/remove", name="erp")
    assert admin.get(ERP).status_code == 404
    trail = words(empty_site.visitor("viewer").get("/activity?kind=programs"))
    assert "Turned off the failing webhook erp" in trail and "private" not in trail


def test_the_log_is_paged(empty_site):
    admin, workspace = empty_site.visitor("admin"), empty_site.workspace
    with Receiver() as receiver:
        endpoints.add_webhook(workspace, name="erp", url=receiver.url)
        for _ in range(26):
            endpoints.ping_webhook(workspace, name="erp")
        receiver.usual = HANG_UP
        send_webhooks(workspace)
    first = admin.get(ERP).text
    older = admin.get(re.search('rel="next" href="(.*?)"', first)[1].replace("&amp;", "&")).text
    newest, oldest = (set(re.findall(r"msg_\w+", page)) for page in (first, older))
    assert (len(newest), oldest) == (25, {receiver.received[0][0]["webhook-id"]})
