"""Invoice lines for pass-through charges."""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal

import numpy as np

from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.line_amounts import ONE, mwh, portion, portioned_line
from billing.settlement.pricing.line_kinds import CHARGE_PREFIX
from billing.settlement.pricing.statement import Line, Portion, Unit
from billing.settlement.tariffs.charges import Charge
from billing.settlement.timeseries.series import Flags

_UNITS: dict[str, Unit] = {"kwh": "kWh", "month": "month", "once": "each"}


class PassThrough:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._by_consumer: dict[str | None, list[Charge]] = defaultdict(list)
        self._hours: dict[tuple[int, ...], Flags] = {}
        clock_hour = pool.timeline.clock_minute // 60
        for charge in pool.charges:
            self._by_consumer[charge.consumer_id].append(charge)
            if charge.hours not in self._hours:
                self._hours[charge.hours] = np.isin(clock_hour, charge.hours or range(24))

    @property
    def warnings(self) -> list[str]:
        return [
            f"The one-off charge {charge.id} is not billed: consumer {charge.consumer_id} is not "
            "supplied this month. Date it within a month of their contract."
            for charge in self._pool.charges
            if charge.per == "once"
            and charge.consumer_id
            and charge.consumer_id not in self._pool.rows
        ]

    def lines(self, row: int) -> list[Line]:
        timeline, member = self._pool.timeline, self._pool.members[row]
        own = self._by_consumer.get(member.consumer_id, [])
        grouped: dict[tuple[str, Decimal, str], list[tuple[Charge, Portion]]] = defaultdict(list)
        for charge in own + self._by_consumer.get(None, []):
            days = timeline.days_of(member.periods)
            if charge.consumer_id is None:
                for special in own:
                    days[timeline.day_span(special)] &= special.id != charge.id
            elif charge.per == "once":
                days[:] = True
            valid = timeline.day_span(charge)
            days[: valid.start] = days[valid.stop :] = False
            if days.any():
                quantity = self._quantity(charge, row, days)
                part = portion(timeline, charge, quantity, charge.price, charge.hours)
                grouped[charge.id, charge.vat_rate, charge.per].append((charge, part))
        return [
            replace(
                portioned_line(CHARGE_PREFIX + name, [part for _, part in rows], _UNITS[per], vat),
                text=rows[0][0].text,
            )
            for (name, vat, per), rows in sorted(grouped.items())
        ]

    def _quantity(self, charge: Charge, row: int, days: Flags) -> Decimal:
        if charge.per == "once":
            return ONE
        if charge.per == "month":
            return Decimal(int(days.sum())) / len(days)
        applies = days[self._pool.timeline.day_index] & self._hours[charge.hours]
        return mwh(self._pool.consumption[row][applies]).scaleb(3)
