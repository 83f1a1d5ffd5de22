"""The price list and Eloverblik's proposals, against the stand-ins."""

from datetime import UTC, date, datetime

import pytest

from tests.journeys.tariffs.price_lists import GRID, NET, STATE, bring, link, listed, tax
from tests.portfolio import SETTINGS, as_csv, contract, meter
from tests.standins import Ecb, Eloverblik, EnergiDataService


def connect(billing, *services):
    tables = "".join(service.toml() for service in services)
    (billing.folder / "billing.toml").write_text(SETTINGS + tables, encoding="utf-8")
    billing.environ["BILLING_ELOVERBLIK_TOKEN"] = getattr(services[0], "refresh_token", "")
    return billing


def prices(billing, *words):
    return {one["key"]: one["price"] for one in billing.json("charges", *words)["charges"]}


@pytest.fixture
def energinet():
    with EnergiDataService() as service:
        service.price_list = [
            *(listed("NT", 0.3), listed("NT", 50, kind="D01"), listed("NT", 0.4, owner=STATE)),
            *(listed("B", 0.1, until="2024-03-01", Note="Nettarif B høj"), tax()),
        ]
        yield service


def test_only_linked_charges_are_fetched_and_in_euros_the_rate_too(billing, energinet):
    with Ecb() as ecb:
        ecb.put_rates(date(2024, 5, 31), [7.46] * 31)
        connect(billing, energinet, ecb)("fetch", "2024-06")
        assert not ecb.requests and not any("Datahub" in one.path for one in energinet.requests)
        bring(billing, links=[link("NT"), link("EA", owner=STATE), link("B", end="2024-02-29")])
        billing("fetch", "2024-06")
        assert ecb.requests
    assert prices(billing) == {NET: "0.3 DKK a kWh", f"tariff:{STATE}:EA": "0.761 DKK a kWh"}


def test_the_scheduler_fetches_news_but_leaves_a_file_s_correction(billing, energinet):
    bring(connect(billing, energinet), links=[link("NT")])

    def on(day):
        billing("tick", "--now", datetime(2024, 6, day, 20, tzinfo=UTC).isoformat())
        return prices(billing)[NET]

    assert on(1) == "0.3 DKK a kWh"
    bring(billing, [listed("NT", 0.31)])
    assert on(2) == "0.31 DKK a kWh"
    energinet.price_list[0] = listed("NT", 0.32)
    assert on(3) == "0.32 DKK a kWh"


def test_an_owner_s_list_is_fetched_and_searched(billing, energinet):
    assert len(prices(connect(billing, energinet), "--fetch", GRID)) == 3
    assert list(prices(billing, "PRØVE", "høj")) == [f"tariff:{GRID}:B"]
    assert prices(billing, "høj", "--on", "2024-03-01") == {}
    bring(billing, links=[link("NT", "A"), link("NT", kind="subscription")])
    printed = billing("charges").out
    assert all(words in printed for words in ("1 meter", "every meter", "50 DKK a month"))
    assert "13 digits" in billing("charges", "--fetch", "Radius", status=1).err


def charge(name, code=None, owner=GRID, **fields):
    dates = {"validFromDate": "2020-12-31T23:00:00.000Z", "validToDate": None}
    return {"name": name, "owner": owner, **dates, **({"priceId": code} if code else {})} | fields


@pytest.mark.parametrize("api", ["third_party", "customer"])
def test_eloverblik_proposes_what_is_not_stored(billing, api):
    with Eloverblik(api=api) as service:
        connect(billing, service).import_text(as_csv(contract(one, "2024-05-01") for one in "AB"))
        bring(
            billing, [listed("R", -0.1, Note="Rabat")], [link("EA", owner=STATE), link("OLD", "A")]
        )
        service.master_data["getdetails"][meter("A")] = {
            **{"streetName": "Havnen", "buildingNumber": "4B", "floorId": "2", "roomId": "tv"},
            **{"postcode": "9000", "cityName": "Aalborg"},
        }
        service.master_data["getcharges"][meter("A")] = {
            "tariffs": [
                charge("Nettarif", "NT", validToDate="2098-06-30T22:00:00.000Z"),
                *(charge("Elafgift", "EA", STATE), charge("Rabat"), charge("Ukendt")),
            ],
            "subscriptions": [
                charge("Abo", "NT", quantity=2, validFromDate="2024-05-31T22:00:00.000Z")
            ],
        }
        imports = billing.json("imports")
        said = " ".join(billing("propose-links", status=1).err.split())
        assert billing.json("imports") == imports
        for words in (
            "no code for Ukendt",
            f"{meter('B')}: RelationNotFound",
            f"to tariff:{GRID}:OLD",
        ):
            assert words in said
        links, places = sorted((billing.folder / "out/proposals").iterdir())
        assert links.read_text("utf-8").splitlines()[1:] == [
            f"{meter('A')},{GRID},tariff,NT,2024-05-01,2098-06-30,1,Nettarif",
            f"{meter('A')},{GRID},tariff,R,2024-05-01,,1,Rabat",
            f"{meter('A')},{GRID},subscription,NT,2024-06-01,,2,Abo",
        ]
        assert '"Havnen 4B, 2. tv",9000,Aalborg' in places.read_text("utf-8")
        billing("import", links, places)
        billing("propose-links", status=1)
        assert not links.exists() and not places.exists()
