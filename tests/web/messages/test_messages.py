"""Messages as they are really put together, in the console's words."""

import pytest

from billing.errors import BillingError
from billing.settings.loading import load_settings
from billing.settlement.timeseries.gaps import Gap
from billing.web.messages import message, plain_message
from billing.workflow.files import write_file

STALE = (
    "The inputs or settings of 2024-05 have changed since its draft was made. "
    "Run `billing run 2024-05`, look at the new draft, then approve."
)


def test_a_command_becomes_a_link_in_either_language():
    assert message(STALE, "en") == (
        "The inputs or settings of 2024-05 have changed since its draft was made. "
        '<a href="/months/2024-05">Make a new draft</a>, look at it, then approve.'
    )
    assert message(STALE, "da") == (
        "Data eller indstillinger for maj 2024 er ændret, siden udkastet blev lavet. "
        '<a href="/months/2024-05">Lav et nyt udkast</a>, se på det, og godkend derefter.'
    )
    assert plain_message(STALE, "en").endswith(" Make a new draft, look at it, then approve.")


def test_what_a_month_waits_for_is_put_together_in_danish():
    spans = (("2024-05-01T00:00:00Z", "2024-05-21T00:00:00Z"),) * 2
    waiting = str(Gap("reading", "5713", 1920, spans, 2))
    span = "2024-05-01T00:00:00Z til 2024-05-21T00:00:00Z"
    assert plain_message(waiting, "da") == (
        f"Der mangler målinger for målepunkt 5713 i 1.920 intervaller: {span}, {span}. "
        "Upload eller hent dem. Er måleren defekt, så skøn de manglende målinger på månedens side."
    )


def test_a_files_name_and_cells_stay_text():
    name, cell = "<b>. Run `billing run 2024-05`. x.csv", "'. Run `billing run 2024-05`. <i>'"
    refusal = f"{name}: row 2, column 'per': {cell} is not known; write kwh, month or once."
    assert plain_message(refusal, "en") == refusal
    assert plain_message(refusal, "da") == (
        f"{name}: række 2, kolonne 'per': {cell} er ukendt; skriv kwh, month eller once."
    )
    assert "<" not in message(refusal, "en") + message(refusal, "da")


def test_a_path_on_the_server_is_left_out():
    wrong = "/srv/acme/billing.toml: invoice.due_days = '-1' should be greater than or equal to 0."
    assert (
        plain_message(wrong, "da") == "Indstillinger: invoice.due_days = '-1' skal være mindst 0."
    )
    assert message(wrong, "en").startswith('<a href="/admin/settings">Settings</a>: invoice.')


@pytest.mark.parametrize("settings", [None, b"[market", b"\xff", b"[markt]"])
def test_real_errors_do_not_show_the_workspaces_folder(tmp_path, settings):
    folder = tmp_path / "Acme A.S. billing"
    folder.mkdir()
    (folder / "file").touch()
    if settings:
        (folder / "billing.toml").write_bytes(settings)
    for attempt in (
        lambda: load_settings(folder),
        lambda: write_file(folder / "file/under", b""),
        lambda: (folder / "lost").read_bytes(),
    ):
        with pytest.raises((BillingError, OSError)) as raised:
            attempt()
        assert "Acme" in str(raised.value)
        for language in ("en", "da"):
            shown = plain_message(str(raised.value), language)
            assert "Acme" not in shown and tmp_path.name not in shown


def test_rows_to_import_are_not_translated():
    rows = "consumer_id,name,start,end\nA,Acme. Import one. Ltd,2024-01-01,"
    offer = f"If the consumer was supplied then, import this row too:\n{rows}"
    danish = "Hvis kunden fik leveret el dengang, så importér også denne række:"
    assert plain_message(offer, "da") == f"{danish}\n{rows}"
    assert message(offer, "da") == f'{danish}<code class="rows" tabindex="0">{rows}</code>'


@pytest.mark.parametrize(
    ("english", "danish"),
    [
        (
            "This needs the role finance, which you do not have.",
            "Det kræver rollen økonomi, som du ikke har.",
        ),
        (
            "page: Input should be a valid integer, unable to parse string as an integer.",
            "page skal være et helt tal.",
        ),
        ("q: String should have at most 200 characters.", "q må højst have 200 tegn."),
        (
            "Consumer A's fee_per_month is 1,000 EUR a month, where 25 was last billed. "
            "It came with import 18, Change of terms: Point to Point ApS.",
            "Hos kunde A er abonnementet 1.000 EUR pr. måned, hvor der sidst blev faktureret 25. "
            "Det kom med import 18, Ændring af vilkår: Point to Point ApS.",
        ),
        ("New consumer: Bank of Fyn", "Ny kunde: Bank of Fyn"),
        ("april to may.csv", "april to may.csv"),
        (
            "Energi Data Service Elspotprices 2024-01-01 to 2024-01-31",
            "Energi Data Service Elspotprices, 1. januar 2024 til 31. januar 2024",
        ),
        (
            "Batch 2 is exported: 2 documents, E-000016 to E-000017.",
            "Kladde 2 er eksporteret: 2 bilag, E-000016 til E-000017.",
        ),
        (
            "It came with import 3, april to may, consumers.csv.",
            "Det kom med import 3, april to may, consumers.csv.",
        ),
    ],
)
def test_our_words_are_put_in_danish_and_a_users_are_not(english, danish):
    assert plain_message(english, "da") == danish
