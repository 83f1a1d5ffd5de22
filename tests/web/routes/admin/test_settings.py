import html
import io
import json
import re
import shutil
import sys
import tomllib
from decimal import ROUND_HALF_UP, Decimal

import pytest
from PIL import Image

from billing.settings import load_settings
from billing.store.work import events
from billing.workflow.inputs.record_settings import record_settings
from tests.standins.smtp import MailServer
from tests.web.visiting import Site, field, words

SECRET = "the mail password"


def posted(page, **changes):
    """What a browser sends for the page's form. Write a setting's dot as two underscores."""
    shown = json.loads(field(page, "shown"))
    typed = shown | {name.replace("__", "."): text for name, text in changes.items()}
    hidden = {name: field(page, name) for name in ("shown", "version")}
    return {name: text for name, text in typed.items() if text} | hidden


def preview(admin, table, **changes):
    address = f"/admin/settings/{table}"
    return admin.submit(address, **posted(admin.page(address), **changes))


def save(admin, page):
    return admin.submit(page.url.path.replace("preview", "save"), digest=field(page, "digest"))


def marked(page):
    found = re.findall(r'id="form-\w+-([\w.]+)-error">(.*?)</p>', page.text)
    return {name: html.unescape(text) for name, text in found}


def changes(site):
    with site.workspace.database.read() as session:
        found = events.named(session, "SettingChanged")
    return [(one.actor, one.details["setting"], one.details["new"]) for one in found]


def test_a_change_is_previewed_in_money_and_saved_under_the_users_name(site):
    admin, path = site.visitor("admin"), site.billing.folder / "billing.toml"
    path.write_text(before := "# Ours.\n" + path.read_text() + "[invoice]\nvat_rate = 0.25 # law\n")
    path.chmod(0o640)
    drafted = site.billing.json("show", "2024-05")["consumers"]
    page = preview(admin, "invoice", invoice__vat_rate="0,2")
    assert path.read_text() == before
    assert "VAT rate invoice.vat_rate 0.25 0.2" in words(page)
    for one in drafted:
        net, old = Decimal(one["net"]), Decimal(one["total"])
        new = net + (net / 5).quantize(Decimal("0.01"), ROUND_HALF_UP)
        row = f"May 2024 {old:,} {net:,} before VAT {new:,} {net:,} before VAT −{old - new:,}"
        assert f"{one['consumer_id']} {row}" in words(page)
    assert "3 bills change" in words(page) and "April 2024, keeps its terms" in words(page)
    assert 'value="0,2"' in admin.page("/admin/settings/invoice?again=1").text

    assert "The settings are saved" in words(save(admin, page))
    assert path.read_text() == before.replace("0.25 # law", "0.2 # law")
    assert path.stat().st_mode & 0o777 == 0o640
    record_settings(site.workspace)  # as work would that began before the change
    record_settings(site.workspace.reloaded())
    assert changes(site) == [("admin", "invoice.vat_rate", "0.2")]

    refused = preview(admin, "market", market__currency="DKK")
    assert "documents have been issued with EUR" in marked(refused)["market.currency"]


def test_a_refused_form_keeps_what_was_typed_and_marks_it(empty_site, monkeypatch):
    empty_site.billing.configure("rendering", engine="weasyprint")
    monkeypatch.setitem(sys.modules, "plutoprint", None)
    admin = empty_site.visitor("admin")
    before = (empty_site.billing.folder / "billing.toml").read_bytes()
    (empty_site.billing.folder.parent / "out.svg").write_text("<svg/>")
    for name, text, said in (
        ("facilitator.iban", 'DK1"><b>', "is not a valid IBAN"),
        ("facilitator.name", "", "Fill this in"),
        ("facilitator.name", "a\x1bb", "invisible character"),
        ("facilitator.phone", "1" * 501, "too long"),
        ("invoice.vat_rate", "25", "Enter less than 1"),
        ("invoice.first_number", "1.000", "whole number"),
        ("corrections.threshold", "1,000", "thousands separators"),
        ("plants", "123 = solar", "123: This is not a metering point"),
        ("plants", "solar", "with = in it"),
        ("invoice.logo", "../out.svg", "inside the workspace"),
        ("invoice.logo", "billing.db", "PNG, JPEG or SVG"),
        ("mail.ca_file", "billing.toml", "PEM certificate"),
        ("rendering.dask_scheduler", "tcp://127.0.0.1:1", "only in the file"),
        ("rendering.engine", "plutoprint", "to install this first"),
    ):
        page = preview(admin, name.partition(".")[0], **{name: text})
        assert page.status_code == 422 and list(marked(page)) == [name], name
        assert said in marked(page)[name] and text in html.unescape(page.text)
        assert '"><b>' not in page.text.split("<main")[1].split("</form>")[0]
    both = preview(admin, "imbalance", imbalance__mechanism="vcg", imbalance__on_unstable="repair")
    assert both.status_code == 422 and "budget-balanced" in words(both)
    assert (empty_site.billing.folder / "billing.toml").read_bytes() == before


@pytest.mark.parametrize("stage", ["form", "preview"])
def test_saving_over_a_newer_change_is_refused_and_shows_it(empty_site, stage):
    admin, address = empty_site.visitor("admin"), "/admin/settings/invoice"
    mine = posted(admin.page(address), invoice__payment_days="30")
    seen = admin.submit(address, **mine)
    empty_site.billing.configure("invoice", number_prefix="X-")
    page = admin.submit(address, **mine) if stage == "form" else save(admin, seen)
    assert page.status_code == 409
    assert "Number prefix invoice.number_prefix Nothing X-" in words(page)
    assert 'value="30"' in page.text and 'value="X-"' in page.text
    assert load_settings(empty_site.billing.folder).invoice.payment_days == 14

    save(admin, admin.submit(address, **posted(page, invoice__payment_days="30")))
    saved = load_settings(empty_site.billing.folder).invoice
    assert (saved.payment_days, saved.number_prefix) == (30, "X-")
    assert ("admin", "invoice.number_prefix", "X-") not in changes(empty_site)


def test_a_wrong_file_is_mended_without_showing_what_is_no_setting(empty_site):
    admin, path = empty_site.visitor("admin"), empty_site.billing.folder / "billing.toml"
    wrong = path.read_text().replace("0.8", "0,8") + f'[mail]\nport = 0\npassword = "{SECRET}"\n'
    path.write_text(wrong)
    assert "The settings cannot be used" in words(admin.page("/"))
    page = admin.page("/admin/settings/imbalance")
    assert "Line 10 cannot be read" in words(page) and "mail.password is not a" in words(page)
    assert marked(page) == {"mail.port": "Enter at least 1."}
    seen = preview(admin, "imbalance", imbalance__individualization_grade="0.8", mail__port="25")
    assert SECRET not in page.text + seen.text
    assert "cannot be used" not in words(save(admin, seen))
    saved = load_settings(path.parent)
    assert (saved.mail.port, saved.imbalance.individualization_grade) == (25, Decimal("0.8"))
    assert "# individualization_grade = 0,8" in path.read_text()


def test_a_secret_goes_to_another_server_only_for_one_who_knows_it(empty_site):
    billing = empty_site.billing
    billing.environ |= {"BILLING_SMTP_PASSWORD": SECRET, "BILLING_ELOVERBLIK_TOKEN": "a token"}
    with MailServer(login=("us", SECRET)) as mail, Site(billing) as site:
        admin = site.visitor("admin")
        assert "No mail server is set" in words(admin.submit("/admin/test-mail", to="a@b.example"))
        shutil.copy(mail.ca_file, billing.folder / "ca.pem")
        typed = {f"mail.{name}": str(one) for name, one in mail.settings.items()}
        outside = preview(admin, "mail", **typed, password_mail=SECRET)
        assert list(marked(outside)) == ["mail.ca_file"]
        typed["mail.ca_file"] = "ca.pem"
        for guess in ("", "a guess"):
            assert list(marked(preview(admin, "mail", **typed, password_mail=guess))) == [
                "password_mail"
            ]
        page = save(admin, preview(admin, "mail", **typed, password_mail=SECRET))
        assert "BILLING_SMTP_PASSWORD Set" in words(page)
        assert SECRET not in outside.text + page.text + admin.page("/admin/maintenance").text

        assert "has accepted" in words(admin.submit("/admin/test-mail", to="desk@example.com"))
        assert mail.recipients == ["desk@example.com"]
        mail.rejected.add("gone@example.com")
        assert "rejected gone@" in words(admin.submit("/admin/test-mail", to="gone@example.com"))

        elsewhere = {"services.eloverblik": "true", "services.eloverblik.base_url": site.address}
        assert preview(admin, "services", services__eloverblik="true").status_code == 200
        for _ in range(6):
            page = preview(admin, "services", **elsewhere, password_services="a guess")
            assert list(marked(page)) == ["password_services"]
        assert "Too many attempts" in words(page)


def test_the_logo_is_uploaded(empty_site):
    admin, picture = empty_site.visitor("admin"), io.BytesIO()
    Image.new("RGB", (40, 10), "teal").save(picture, "png")
    version = field(admin.page("/admin/settings/invoice"), "version")
    text = admin.submit("/admin/logo", {"file": ("a.png", b"no image")}, version=version)
    assert text.status_code == 422 and list(marked(text)) == ["file"]
    done = admin.submit("/admin/logo", {"file": ("../a", picture.getvalue())}, version=version)
    assert "The logo is saved" in words(done)
    folder = empty_site.billing.folder
    name = tomllib.loads((folder / "billing.toml").read_text())["invoice"]["logo"]
    assert list(folder.glob("logo*")) == [folder / name]
    assert (folder / name).read_bytes() == picture.getvalue()
    assert Image.open(io.BytesIO(admin.get("/admin/logo").content)).size == (40, 10)


def test_numbers_are_shown_and_read_with_the_marks_of_the_language(empty_site):
    admin = empty_site.visitor("admin")
    assert 'value="0,25"' in admin.page("/admin/settings/invoice?lang=da").text
    thousand = preview(admin, "corrections", corrections__threshold="1.000")
    assert "tusindtalsseparator" in marked(thousand)["corrections.threshold"]
    assert 'value="1.000"' in thousand.text
    page = preview(admin, "imbalance", imbalance__opening_rate="1,125")
    assert re.search(r"imbalance.opening_rate \S+ 1,125", words(page))
    save(admin, page)
    assert "opening_rate = 1.125\n" in (empty_site.billing.folder / "billing.toml").read_text()
    assert 'value="1.125"' in admin.page("/admin/settings/imbalance?lang=en").text
