"""The stand-ins punish the mistakes that the real services punish, so that tests can see them."""

from datetime import UTC, datetime

import httpx
import pytest

from tests.standins import Clock, Eloverblik, EnergiDataService

METER = "579999910000000107"


@pytest.fixture(scope="module")
def http():
    with httpx.Client(trust_env=False) as client:
        yield client


def test_energi_data_service_has_its_defaults_and_refusals(http, tmp_path):
    download = tmp_path / "Elspotprices.csv"
    download.write_text("HourUTC;PriceArea;SpotPriceEUR\n2024-01-01 00:00:00;DK1;-1,50\n")
    with EnergiDataService() as service:
        service.put_prices("day_ahead", datetime(2024, 1, 1, tzinfo=UTC), range(200))
        service.load_download(download)
        url = f"{service.url}/dataset/Elspotprices"

        def prices(**query):
            return [row["SpotPriceEUR"] for row in http.get(url, params=query).json()["records"]]

        assert prices() == list(range(199, 99, -1))
        assert len(prices(limit=0)) == 200
        assert prices(end="2024-01-01T03:00") == [1, -1.5]
        assert prices(end="2024-01-01T03:00", timezone="UTC") == [2, 1, -1.5]
        assert http.get(url, params={"columns": "TimeUTC"}).status_code == 400
        assert http.get(url + "x").status_code == 404


def test_eloverblik_has_its_limits(http):
    clock = Clock(datetime(2025, 11, 10, tzinfo=UTC))
    with Eloverblik(now=clock.now, rate_limits=True) as service:
        root = f"{service.url}/thirdpartyapi/api"
        refresh = {"Authorization": f"Bearer {service.refresh_token}"}
        tokens = [http.get(f"{root}/token", headers=refresh) for _ in range(3)]

        def code(days, meters=1):
            reply = http.post(
                f"{root}/meterdata/gettimeseries/{days}/Actual",
                headers={"Authorization": f"Bearer {tokens[0].json()['result']}"},
                json={"meteringPoints": {"meteringPoint": [METER] * meters}},
            )
            return reply.status_code, reply.json()[1:6]

        assert [reply.status_code for reply in tokens] == [200, 200, 429]
        assert code("2025-11-01/2025-11-02", meters=11) == (429, "10004")
        assert code("2025-11-01/2025-11-01") == (400, "30002")
        assert code("2025-11-01/2025-11-11") == (400, "30003")
        assert code("2023-01-01/2025-11-01") == (400, "30014")
        clock.advance(hours=24)
        assert code("2025-11-01/2025-11-02") == (401, "50001")
