"""Each of our own files with every column, and an invented row or two to write over."""

from billing.documents.output.csv_file import csv_bytes

_METER, _PLANT = "579999910000000107", "579999910000009001"
_HOURS = ("2025-01-01T00:00:00+01:00", "2025-01-01T01:00:00+01:00")

EXAMPLES: dict[str, list[dict[str, str]]] = {
    "consumers": [
        {
            **{"consumer_id": "example", "name": "Example ApS", "address": "Eksempelvej 1"},
            **{"postcode": "5000", "city": "Odense C", "country": "DK", "vat_id": ""},
            **{"email": "accounts@example.com", "language": "da", "gln": "", "buyer_reference": ""},
            **{"metering_points": _METER, "plant": _PLANT, "ppa_share": "0.04", "ppa_price": "54"},
            **{"fee_per_mwh": "2.5", "fee_per_month": "25", "individualization_grade": ""},
            **{"expected_annual_mwh": "250", "start": "2025-01-01", "end": "", "cancelled": ""},
        }
    ],
    "readings": [{"metering_point": _METER, "start": one, "kwh": "22.5"} for one in _HOURS],
    "prices": [
        {"price_area": "DK1", "start": one, "day_ahead": "96.10", "imbalance": "84.00"}
        for one in _HOURS
    ],
    "forecast": [{"metering_point": _PLANT, "start": one, "forecast_kwh": "310"} for one in _HOURS],
    "bids": [{"consumer_id": "example", "start": one, "bid_kwh": "10.5"} for one in _HOURS],
    "charges": [
        {
            **{"charge": "certificates", "text": "Guarantees of origin", "per": "kwh"},
            **{"price": "0.0015", "vat_rate": "0.25", "start": "2025-01-01", "end": ""},
            **{"consumer_id": "example", "hours": "", "cancelled": ""},
        }
    ],
    "links": [
        {
            **{"metering_point": _METER, "owner_gln": "5799999100017", "charge_type": "tariff"},
            **{"code": "NT-C", "start": "2025-01-01", "end": "", "quantity": "1", "cancelled": ""},
        }
    ],
    "meters": [
        {
            **{"metering_point": _METER, "address": "Eksempelvej 3", "postcode": "5000"},
            **{"city": "Odense C", "label": "Warehouse"},
        }
    ],
}


def example_file(name: str) -> bytes:
    rows = EXAMPLES[name]
    return csv_bytes(list(rows[0]), (row.values() for row in rows))
