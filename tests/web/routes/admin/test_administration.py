import io
import re
import zipfile

from billing.workflow.access import users
from billing.workflow.admin.open_to_mend import open_to_mend
from tests.portfolio import Portfolio
from tests.web.routes.admin.test_settings import marked, preview, save
from tests.web.visiting import PASSWORD, Site, field, words

NEW = {"password": "another long one", "password_again": "another long one"}
COMPANY = {
    "name": 'Æble "Power" ApS',
    "address": "Prøvevej 1",
    "postcode": "8000",
    "city": "Aarhus C",
    "vat_id": "DK99100001",
    "email": "billing@example.com",
    "iban": "DK8199990000012345",
}


def test_a_new_workspace_opens_on_a_checklist_that_leads_to_the_first_draft(billing, monkeypatch):
    billing("init")
    assert "--role admin" in billing("serve", "--port", 0, status=1).err
    monkeypatch.setattr("sys.stdin", io.StringIO(PASSWORD))
    billing("user", "add", "admin", "--role", "admin", "--password-stdin")
    monkeypatch.setattr(billing, "open", lambda **_: open_to_mend(billing.folder))
    with Site(billing) as site:
        admin = site.visitor("admin")

        def next_step():
            found = re.search('aria-current="step"><div><b>(.*?)<', admin.page("/").text)
            return found and found[1]

        assert next_step() == "Enter your company's details"
        assert not marked(admin.page("/admin"))
        assert marked(preview(admin, "facilitator"))["facilitator.iban"] == "Fill this in."
        details = {f"facilitator.{name}": text for name, text in COMPANY.items()}
        assert "1 of 6 steps done" in words(save(admin, preview(admin, "facilitator", **details)))
        assert next_step() == "Choose who operates and who approves"
        roles = ["admin", "operations", "finance"]
        admin.submit("/admin/user/roles", name="admin", version="admin", roles=roles)
        files = Portfolio("2024-05-01", "2024-05-31").files()
        for step, start in (("consumers", "c"), ("readings", "r"), ("prices", "p")):
            assert step in next_step()
            for name in (name for name in files if name.startswith(start)):
                billing.import_text(files[name], name)
        assert next_step() == "Draft the first month"
        admin.submit("/months/2024-05/run")
        assert next_step() is None


def test_an_admin_adds_changes_and_removes_users(empty_site):
    admin = empty_site.visitor("admin")
    for wrong, name in (
        ({"name": "finance"}, "name"),
        ({"name": "<b>"}, "name"),
        ({"roles": []}, "roles"),
        ({"password_again": "another long on"}, "password_again"),
    ):
        page = admin.submit("/admin/users", **{"name": "desk", "roles": ["viewer"]} | NEW | wrong)
        assert page.status_code == 422 and list(marked(page)) == [name]
        assert NEW["password"] not in page.text
    added = admin.submit("/admin/users", name="Desk", roles=["finance", "operations"], **NEW)
    assert "desk Operations, Finance" in words(added)
    desk = empty_site.visitor()
    desk.sign_in("desk", NEW["password"])

    seen = field(admin.page("/admin/user?name=desk"), "version")
    users.change_roles(empty_site.workspace, name="desk", roles=["viewer"])
    late = admin.submit("/admin/user/roles", name="desk", version=seen, roles=["finance"])
    assert late.status_code == 409 and "Now: Viewer." in words(late)

    for address in ("/admin/user/remove", "/admin/user/roles"):
        last = admin.submit(address, name="admin", version="admin", roles=["viewer"])
        assert last.status_code == 422 and "the last admin" in words(last)
    assert "last admin" in empty_site.billing("user", "remove", "admin", status=1).err

    assert desk.get("/account").status_code == 200
    admin.submit("/admin/user/password", name="desk", **NEW)
    assert desk.get("/account").is_redirect
    admin.submit("/admin/user/roles", name="viewer", version="viewer", roles=["admin"])
    assert "Sign in" in words(admin.submit("/admin/user/remove", name="admin"))


def test_anyone_changes_their_own_password_and_stays_signed_in_only_there(empty_site):
    here, there = empty_site.visitor("viewer"), empty_site.visitor("viewer")
    wrong = here.submit("/account", old_password="a guess", **NEW)
    assert wrong.status_code == 422 and list(marked(wrong)) == ["old_password"]
    assert "password is changed" in words(here.submit("/account", old_password=PASSWORD, **NEW))
    assert there.get("/account").is_redirect
    assert there.sign_in("viewer").status_code == 401


def test_the_ledger_is_verified_and_backed_up(site):
    admin = site.visitor("admin")
    assert "Revisions checked: 1. Documents checked: 3." in words(admin.submit("/admin/verify"))
    address = re.search('action="(/admin/backups/.*?)"', admin.submit("/admin/backups").text)[1]
    names = zipfile.ZipFile(io.BytesIO(admin.post_form(address).content)).namelist()
    pdf = next(site.billing.folder.glob("out/2024-04/000001*.pdf"))
    assert {"billing.db", "billing.toml", f"out/2024-04/{pdf.name}"} <= set(names)
    assert admin.post_form("/admin/backups/..%2Fbilling.db").status_code == 404
    assert "Downloaded a backup" in words(admin.page("/activity?user=admin"))
    pdf.write_bytes(b"other")
    assert "Problems found: 1." in words(admin.submit("/admin/verify"))
