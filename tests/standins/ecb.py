"""The European Central Bank's three files of reference rates."""

from datetime import datetime, time, timedelta

from tests.standins.server import DANISH, Reply, StandIn

ENVELOPE = """<?xml version="1.0" encoding="UTF-8"?>
<gesmes:Envelope xmlns:gesmes="http://www.gesmes.org/xml/2002-08-01"
 xmlns="http://www.ecb.int/vocabulary/2002-08-01/eurofxref">
<gesmes:subject>Reference rates</gesmes:subject>
<gesmes:Sender><gesmes:name>European Central Bank</gesmes:name></gesmes:Sender>
<Cube>{}</Cube>
</gesmes:Envelope>"""
DAY = '<Cube time="{}"><Cube currency="USD" rate="1.1"/><Cube currency="DKK" rate="{}"/></Cube>'


class Ecb(StandIn):
    table_name = "ecb"
    no_waits = ("seconds_before_retry",)

    def __init__(self, **options):
        super().__init__(**options)
        self._rates = {}

    def put_rates(self, first_day, rates):
        """DKK per euro, one a calendar day. Those of weekends, and None, are not published."""
        self._rates |= {first_day + timedelta(days=n): rate for n, rate in enumerate(rates)}

    def answer(self, request):
        days = []
        for day, rate in sorted(self._rates.items(), reverse=True):
            at = datetime.combine(day, time(16), DANISH)
            if rate and day.weekday() < 5 and at <= self.now() and self.is_published("DKK", at):
                days.append(day)
        files = {
            "/eurofxref-daily.xml": days[:1],
            "/eurofxref-hist-90d.xml": [day for day in days if (self.now().date() - day).days < 90],
            "/eurofxref-hist.xml": days,
        }
        if request.path not in files:
            return Reply(404, b"Not found")
        cubes = "".join(DAY.format(day, self._rates[day]) for day in files[request.path])
        return Reply(200, ENVELOPE.format(cubes).encode(), {"Content-Type": "text/xml"})
