"""Reads a file, recognised by its content."""

from datetime import date
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from billing.errors import InputError
from billing.settlement.contracts import Contract, Party, check_contracts
from billing.settlement.series import Kind, Series
from billing.sources.batch import Batch

_COLUMNS = {
    "kwh": Kind.READING,
    "forecast_kwh": Kind.FORECAST,
    "bid_kwh": Kind.BID,
    "day_ahead": Kind.DAY_AHEAD,
    "imbalance": Kind.IMBALANCE,
    "up": Kind.UP,
    "down": Kind.DOWN,
    "SpotPriceEUR": Kind.DAY_AHEAD,
    "DayAheadPriceEUR": Kind.DAY_AHEAD,
    "SpotPriceDKK": Kind.DAY_AHEAD_DKK,
    "DayAheadPriceDKK": Kind.DAY_AHEAD_DKK,
    "ImbalancePriceEUR": Kind.IMBALANCE,
    "BalancingPowerPriceUpEUR": Kind.UP,
    "BalancingPowerPriceDownEUR": Kind.DOWN,
}


def read_file(path: Path, *, zone: ZoneInfo, name: str | None = None) -> Batch:
    """Raises InputError if the file cannot be read."""
    try:
        return _read(path)
    except (OSError, ValueError, KeyError, ArithmeticError, StopIteration, InputError) as error:
        raise InputError(f"{name or path.name} cannot be read: {error}") from error


def _read(path: Path) -> Batch:
    danish = b";" in path.read_bytes()[:200].split(b"\n")[0]
    frame = pd.read_csv(path, sep=";" if danish else ",", dtype=str)
    if "metering_points" in frame:
        contracts = tuple(_contract(dict(row)) for _, row in frame.fillna("").iterrows())
        check_contracts(contracts)
        return Batch(format="consumers", contracts=contracts)
    if "ImbalancePriceEUR" in frame:
        frame = frame.drop(columns="SpotPriceEUR", errors="ignore")
    time = next(column for column in ("HourUTC", "TimeUTC", "start") if column in frame)
    ids = ("metering_point", "consumer_id", "price_area", "PriceArea")
    key = next((column for column in ids if column in frame), "")
    if not key:
        key = "metering_point"
        frame = frame.melt(id_vars=time, var_name=key, value_name="kwh")
    series = []
    for one, rows in frame.groupby(key):
        seconds = pd.to_datetime(rows[time], utc=True).dt.as_unit("s").astype("int64").to_numpy()
        step = 900 if (seconds % 3600).any() else 3600
        for column, kind in _COLUMNS.items():
            if column in rows:
                given = rows[column].str.replace(",", ".").astype(float).to_numpy()
                values = np.full((seconds.max() - seconds.min()) // step + 1, np.nan)
                values[(seconds - seconds.min()) // step] = (
                    np.round(given * 1000) if kind.is_energy else np.round(given, 2)
                )
                series.append(Series(kind, str(one), int(seconds.min()), step // 60, values))
    return Batch(format="CSV", series=tuple(series))


def _contract(row: dict[str, str]) -> Contract:
    return Contract(
        consumer_id=row["consumer_id"],
        party=Party(
            name=row["name"],
            address=row["address"],
            postcode=row["postcode"],
            city=row["city"],
            country=row["country"],
            vat_id=row["vat_id"],
            email=row["email"],
            gln=row.get("gln", ""),
            buyer_reference=row.get("buyer_reference", ""),
            language="da" if row.get("language") == "da" else "en" if row.get("language") else None,
        ),
        metering_points=tuple(row["metering_points"].split()),
        start=date.fromisoformat(row["start"]),
        end=date.fromisoformat(row["end"]) if row["end"] else None,
        plant=row["plant"] or None,
        ppa_share=Decimal(row["ppa_share"] or 0),
        ppa_price=Decimal(row["ppa_price"] or 0),
        fee_per_mwh=Decimal(row["fee_per_mwh"] or 0),
        fee_per_month=Decimal(row["fee_per_month"] or 0),
        individualization_grade=Decimal(g) if (g := row.get("individualization_grade")) else None,
        expected_annual_mwh=Decimal(e) if (e := row.get("expected_annual_mwh")) else None,
    )
