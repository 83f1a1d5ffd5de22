"""Writes the synthetic sample portfolio: `python sample_data/generate.py [DIR]`."""

import argparse
import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.random import RandomState  # unlike Generator's, its stream is the same in every NumPy
from stdnum import ean

from billing.settlement.timeseries.calendar import Timeline, utc_text
from billing.settlement.timeseries.series import Floats

SEED = 2025
FIRST_BILLED_DAY = date(2025, 2, 1)
# The first bid looks at 91 days of prices.
HOURS = Timeline(date(2024, 11, 1), date(2025, 4, 30), ZoneInfo("Europe/Copenhagen"), 60)
CLOCK = HOURS.clock_minute // 60
WEEKDAY = np.array([day.weekday() for day in HOURS.days])[HOURS.day_index]
DAY_OF_YEAR = np.array([day.timetuple().tm_yday for day in HOURS.days])[HOURS.day_index]
PLANT_PEAK_KW = 2400
LATITUDE = np.radians(56)

SETTINGS = """\
# A synthetic portfolio: the company and all its numbers are invented.

[facilitator]
name = "Fable Power ApS"
address = "Fabelvej 12"
postcode = "8600"
city = "Silkeborg"
country = "DK"
vat_id = "DK99100001"
email = "billing@example.com"
iban = "DK8199990000012345"

[market]
price_area = "DK1"
time_zone = "Europe/Copenhagen"
currency = "EUR"
settlement = "two_price"

[imbalance]
mechanism = "gately"
individualization_grade = 0.8
opening_rate = 1.5
rate_months = 12
on_unstable = "repair"

[invoice]
vat_rate = 0.25
payment_days = 14
"""

CHARGES = """\
charge,text,per,price,vat_rate,start,end,consumer_id,hours
certificates,Guarantees of origin,kwh,0.0015,0.25,2025-02-01,,datacentre,
paper_bill,Bill on paper,month,4,0.25,2025-02-01,,hotel,
"""

GRID, SYSTEM = ("Fable Net A/S", "5799999100017"), ("Fable Transmission", "5799999100024")
# Owner, type, code, name, first day, the day after the last, and DKK: one price, or those of the
# night, the day and the evening peak.
PRICE_LIST = (
    (GRID, "D03", "NT-C", "Nettarif C", "2024-10-01", "2025-04-01", (0.05, 0.15, 0.45)),
    (GRID, "D03", "NT-C", "Nettarif C", "2025-04-01", "", (0.05, 0.075, 0.195)),
    (GRID, "D03", "NT-B", "Nettarif B", "2025-01-01", "", (0.02, 0.06, 0.12)),
    (GRID, "D01", "ABO", "Netabonnement", "2025-01-01", "", (62.5,)),
    (SYSTEM, "D03", "TRANS", "Transmissionstarif", "2025-01-01", "", (0.09,)),
    (SYSTEM, "D03", "TAX", "Elafgift", "2025-01-01", "", (0.25,)),
)
# Two meters with a place of their own, by serial number. The first is on the B tariff.
PLACES = {
    50: ("Sagnvej 25", "9000", "Aalborg", "Foundry"),
    51: ("Kakkelovnsvej 4", "9220", "Aalborg Øst", "Warehouse"),
}


@dataclass(frozen=True)
class Load:
    """A meter's demand in kW: `idle`, and `busy` more in `hours` on the week's first `days`."""

    idle: float
    busy: float
    hours: range
    days: int
    noise: float  # relative standard deviation
    per_cold: float = 0  # relative rise for each standard deviation of cold
    days_off: float = 0  # the chance that a working day is dropped without notice


@dataclass(frozen=True)
class Consumer:
    id: str
    name: str
    address: str  # street, postcode and city
    cvr: int
    loads: tuple[Load, ...]
    fee_per_mwh: float
    ppa: tuple[float, float] | None = None  # share and price
    language: str = "en"
    start: date = FIRST_BILLED_DAY


CONSUMERS = (
    Consumer("bakery", "Gingerbread House Bakery ApS", "Eventyrvej 3,5000,Odense C", 99100028,
             (Load(20, 90, range(2, 11), 6, 0.07, 0.03),), 2.5, (0.04, 54)),
    Consumer("charging", "Flying Carpet Charging ApS", "Ønskevej 40,7000,Fredericia", 99100036,
             (Load(4, 34, range(7, 21), 7, 0.25, 0.05),), 3, start=date(2025, 3, 17)),
    Consumer("coldstore", "Snedronningens Frysehus A/S", "Ispaladsvej 1,6700,Esbjerg", 99100044,
             (Load(160, 40, range(6, 18), 5, 0.03, -0.02),), 2, (0.11, 53), "da"),
    Consumer("datacentre", "Castle in the Cloud Hosting A/S", "Skyvej 9,8800,Viborg", 99100052,
             (Load(320, 20, range(8, 23), 7, 0.012),), 1.5, (0.15, 52)),
    Consumer("foundry", "Tin Soldier Foundry A/S", "Sagnvej 25,9000,Aalborg", 99100060,
             (Load(520, 1100, range(6, 22), 5, 0.22, days_off=0.05),
              Load(30, 60, range(7, 16), 5, 0.08, 0.08)), 1.5, (0.5, 52)),
    Consumer("greenhouse", "Beanstalk Greenhouses ApS", "Kæmpevej 7,5270,Odense N", 99100079,
             (Load(14, 90, range(0, 8), 7, 0.07, 0.1),), 2.5),
    Consumer("hotel", "Hotel Prinsessen på Ærten ApS", "Madrasvej 20,8000,Aarhus C", 99100087,
             (Load(45, 50, range(15, 24), 7, 0.07, 0.06),), 3, (0.03, 56), "da"),
    Consumer("office", "Emperor's New Clothes Design ApS", "Skrønevej 2,7400,Herning", 99100095,
             (Load(6, 34, range(8, 17), 5, 0.08, 0.04),), 3.5, (0.025, 56)),
)  # fmt: skip


def gsrn(serial: int) -> str:
    digits = f"57999991{serial:09}"
    return digits + str(ean.calc_check_digit(digits))


PLANT = gsrn(900)


def drift(random: RandomState, memory: float) -> Floats:
    """Standard normal noise of which each hour keeps `memory` of the hour before."""
    values = random.standard_normal(len(HOURS))
    for hour in range(1, len(values)):
        values[hour] = memory * values[hour - 1] + np.sqrt(1 - memory**2) * values[hour]
    return values


def demand(random: RandomState, load: Load, cold: Floats) -> Floats:
    working = (random.random_sample(len(HOURS.days)) >= load.days_off)[HOURS.day_index]
    busy = working & np.isin(CLOCK, load.hours) & np.isin(WEEKDAY, range(load.days))
    swing = np.exp(load.noise * drift(random, 0.8) + load.per_cold * cold)
    return np.asarray((load.idle + load.busy * busy) * swing)


def solar(cloud: Floats) -> Floats:
    """The plant's output as a share of its peak."""
    tilt = np.radians(-23.44) * np.cos(2 * np.pi * (DAY_OF_YEAR + 10) / 365)
    # In Jutland the sun is highest at about 11:20 UTC.
    angle = np.radians(15 * (HOURS.starts % 86_400 / 3600 + 0.5 - 11.33))
    height = np.sin(LATITUDE) * np.sin(tilt) + np.cos(LATITUDE) * np.cos(tilt) * np.cos(angle)
    return np.asarray(np.maximum(height, 0) * (0.15 + 0.95 / (1 + np.exp(1.5 * cloud))))


def prices(random: RandomState, sun: Floats, cold: Floats) -> tuple[Floats, Floats]:
    """Day-ahead and imbalance prices in EUR/MWh."""
    peaks = 25 * np.exp(-((CLOCK - 8) ** 2) / 4) + 45 * np.exp(-((CLOCK - 18) ** 2) / 6)
    wind = drift(random, 0.97)
    level = 88 + peaks * np.exp(-0.4 * wind) - 30 * wind + 8 * cold - 150 * sun
    level += 5 * drift(random, 0.5) - 18 * (WEEKDAY >= 5)
    # Producers switch off below zero, so prices fall slowly there.
    day_ahead = np.where(level < 0, 0.25 * level, level)
    system = drift(random, 0.75)
    size = np.exp(0.85 * drift(random, 0.6))
    spike = np.where(random.random_sample(len(HOURS)) < 0.012, 6, 1)
    spread = size * spike * np.select([system > 0.8, system < -0.35], [40, -21])
    return day_ahead, day_ahead + spread


def contract_row(consumer: Consumer, meters: Iterable[str]) -> dict[str, object]:
    address, postcode, city = consumer.address.split(",")
    share, price = consumer.ppa or ("", "")
    return {
        "consumer_id": consumer.id,
        "name": consumer.name,
        "address": address,
        "postcode": postcode,
        "city": city,
        "country": "DK",
        "vat_id": f"DK{consumer.cvr}",
        "email": f"{consumer.id}@example.com",
        "metering_points": " ".join(meters),
        "plant": PLANT if consumer.ppa else "",
        "ppa_share": share,
        "ppa_price": price,
        "fee_per_mwh": consumer.fee_per_mwh,
        "fee_per_month": 25,
        "start": consumer.start,
        "end": "2025-04-30",
        "language": consumer.language,
    }


def figures(values: Floats, decimals: int) -> list[str]:
    return [f"{value:z.{decimals}f}" for value in values]


def write_csv(path: Path, columns: dict[str, Sequence[object]], first_row: int = 0) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(list(zip(*columns.values(), strict=True))[first_row:])


def write_rows(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    write_csv(path, dict(zip(header.split(), zip(*rows, strict=True), strict=True)))


def write_tariffs(folder: Path, meters: Iterable[str]) -> None:
    """The price list has the columns of Energinet's DatahubPricelist."""
    band = [0] * 6 + [1] * 11 + [2] * 4 + [1] * 3
    write_rows(
        folder / "price_list.csv",
        "ChargeOwner GLN_Number ChargeType ChargeTypeCode Note ValidFrom ValidTo VATClass "
        f"{' '.join(f'Price{hour}' for hour in range(1, 25))} TaxIndicator",
        (
            (
                *(*owner, kind, code, f"{name} (invented)", start, end, "D02"),
                *([dkk[one] for one in band] if len(dkk) > 1 else [*dkk, *[""] * 23]),
                int(code == "TAX"),
            )
            for owner, kind, code, name, start, end, dkk in PRICE_LIST
        ),
    )
    links = [
        ("", SYSTEM[1], "tariff", "TRANS"),
        ("", SYSTEM[1], "tariff", "TAX"),
        ("", GRID[1], "subscription", "ABO"),
        *((one, GRID[1], "tariff", "NT-B" if one == gsrn(50) else "NT-C") for one in meters),
    ]
    write_rows(
        folder / "links.csv",
        "metering_point owner_gln charge_type code start",
        ((*one, FIRST_BILLED_DAY) for one in links),
    )
    write_rows(
        folder / "meters.csv",
        "metering_point address postcode city label",
        ((gsrn(serial), *place) for serial, place in PLACES.items()),
    )
    weekdays = (day for day in HOURS.days if day.weekday() < 5)
    write_rows(folder / "exchange_rates.csv", "Date DKK", ((day, 7.46) for day in weekdays))


def generate(folder: Path) -> None:
    random = RandomState(SEED)
    cold, cloud = drift(random, 0.99), drift(random, 0.95)
    sun, expected_sun = solar(cloud), solar(0.93 * cloud + 0.3 * drift(random, 0.85))
    day_ahead, imbalance = prices(random, expected_sun, cold)
    readings: dict[str, Sequence[object]] = {}
    contracts = []
    for number, consumer in enumerate(CONSUMERS, start=1):
        meters = {gsrn(10 * number + n): load for n, load in enumerate(consumer.loads)}
        readings |= {one: figures(demand(random, load, cold), 1) for one, load in meters.items()}
        contracts.append(contract_row(consumer, meters))

    starts = [utc_text(start) for start in HOURS.starts.tolist()]
    plant: dict[str, Sequence[object]] = {"metering_point": [PLANT] * len(HOURS), "start": starts}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "billing.toml").write_bytes(SETTINGS.encode())
    (folder / "charges.csv").write_bytes(CHARGES.encode())
    write_csv(folder / "consumers.csv", {k: [row[k] for row in contracts] for k in contracts[0]})
    write_tariffs(folder, readings)
    write_csv(folder / "consumption.csv", {"start": starts, **readings})
    write_csv(folder / "production.csv", {**plant, "kwh": figures(PLANT_PEAK_KW * sun, 1)})
    write_csv(
        folder / "forecast.csv",
        {**plant, "forecast_kwh": figures(PLANT_PEAK_KW * expected_sun, 1)},
        first_row=int(HOURS.day_edges[HOURS.days.index(FIRST_BILLED_DAY)]),
    )
    write_csv(
        folder / "prices.csv",
        {
            "price_area": ["DK1"] * len(HOURS),
            "start": starts,
            "day_ahead": figures(day_ahead, 2),
            "imbalance": figures(imbalance, 2),
        },
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write the synthetic sample portfolio.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    generate(parser.parse_args().folder)
