"""A small file of each kind, and a batch as plain values."""

import csv
import io
import json
import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl

DANISH = ZoneInfo("Europe/Copenhagen")
A, B, PLANT = "579999910000000107", "579999910000000206", "579999910000009001"


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def day_of(text, minutes=60):
    """The UTC starts of a Danish day's intervals."""
    first, end = (
        (datetime.fromisoformat(text) + timedelta(n)).replace(tzinfo=DANISH).astimezone(UTC)
        for n in (0, 1)
    )
    step = timedelta(minutes=minutes)
    return [first + n * step for n in range((end - first) // step)]


def uneven(count):
    """Whole numbers that rise and fall, no two alike."""
    return [1 + n * 37 % 401 for n in range(count)]


def points(batch, kind=None, id=None):
    """Each value as (kind, id, start, minutes, value), in order."""
    found = [
        (run.kind, run.id, datetime.fromtimestamp(start, UTC), run.minutes, value)
        for run in batch.series
        if kind in (None, run.kind) and id in (None, run.id)
        for start, value in zip(
            range(run.start, run.end, run.minutes * 60), run.values.tolist(), strict=True
        )
        if not math.isnan(value)
    ]
    return sorted(found)


def values(batch, kind=None, id=None):
    return [point[-1] for point in points(batch, kind, id)]


def timed(batch, kind=None, id=None):
    """Each value by its UTC start, like `10-27 00:15`."""
    return {f"{start:%m-%d %H:%M}": value for _, _, start, _, value in points(batch, kind, id)}


def content(batch):
    return points(batch), set(batch.contracts), set(batch.charges), set(batch.market_totals)


def hourly(*cells, by=",", column="kwh"):
    """A readings file with those texts as its values."""
    times = (utc("2024-01-15T00:00") + timedelta(hours=n) for n in range(len(cells)))
    rows = [(A, f"{at:%Y-%m-%dT%H:%M}Z", cell) for at, cell in zip(times, cells, strict=True)]
    return as_text([("metering_point", "start", column), *rows], by)


def at_times(*times, column="start"):
    """A readings file whose values are 1, 2, 3… Wh."""
    rows = [(A, time, number) for number, time in enumerate(times, 1)]
    return as_text([("metering_point", column, "wh"), *rows])


def as_text(rows, by=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=by, **{"lineterminator": "\n"} | options).writerows(rows)
    return text.getvalue()


def as_rows(text):
    return list(csv.reader(io.StringIO(text)))


def workbook(*, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


OWN = {
    "readings": f"""\
metering_point,start,kwh,quality
{A},2024-01-15 00:00,1250.5,measured
{A},2024-01-15 01:00,0.25,estimated
{A},2024-01-15 02:00,17.125,measured
""",
    "wide": f"""\
start,{A},{B}
2024-01-15 00:00,1250.5,3
2024-01-15 01:00,,0.75
2024-01-15 02:00,17.125,0
""",
    "forecast": f"""\
metering_point,start,forecast_kwh
{PLANT},2024-01-15 11:00,2400.25
{PLANT},2024-01-15 12:00,2600
""",
    "bids": """\
consumer_id,start,bid_kwh
mølle,2024-01-15 11:00,-1400.25
mølle,2024-01-15 12:00,80.5
""",
    "prices": """\
price_area,start,day_ahead,imbalance
DK1,2024-01-15 00:00,10,1200.75
DK1,2024-01-15 01:00,0,
DK1,2024-01-15 02:00,-5,-7.5
""",
    "consumers": f"""\
consumer_id,name,address,postcode,city,country,vat_id,email,metering_points,plant,ppa_share,\
ppa_price,fee_per_mwh,fee_per_month,start,end
mill,Mølle ApS,"Åvej 1, st.",8000,Århus,DK,DK99100028,a@example.com,{A},{PLANT},0.25,54.5,2.5,\
1250,2024-01-15,2024-12-31
shop,Bæk I/S,Torvet 2,5000,Odense,DK,,,{B},,,,3,25,2024-02-01,
""",
    "charges": """\
charge,text,per,price,vat_rate,start,end,consumer_id,hours
grid,Nettarif høj,kwh,0.0365,0.25,2024-01-15,2024-03-31,,17-21
meter,Måler,month,1250.5,0,2024-02-01,,mill,
""",
    "totals": "month,market_imbalance_cost\n2024-01,1234.56\n2024-02,-87.1\n",
}

ELOVERBLIK_CSV = f"""\
\ufeffMålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type
{A};15-01-2024 00:00:00;16-01-2024 00:00:00;1.003,75;KWH;Målt;Måling
{A};15-01-2024 00:00:00;15-01-2024 01:00:00;1.001,25;KWH;Målt;Tidsserie
{A};15-01-2024 01:00:00;15-01-2024 02:00:00;2,5;KWH;Estimeret;Tidsserie
"""
ENERGINET_CSV = """\
HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR
2024-10-27 01:00:00;2024-10-27 02:00:00;DK1;;107,129997
2024-10-27 00:00:00;2024-10-27 02:00:00;DK1;0,000000;0,000000
2024-10-26 23:00:00;2024-10-27 01:00:00;DK1;-37,300000;-5,000000
"""
ENERGINET_JSON = json.dumps(
    {
        "dataset": "ImbalancePrice",
        "records": [
            {"TimeUTC": f"2025-04-01T10:{minute}:00", "PriceArea": "DK2", "ImbalancePriceEUR": eur}
            for minute, eur in (("00", 107.129997), ("15", None), ("30", -1.005))
        ],
    }
)
ELOVERBLIK_JSON = f"""{{"result": [
{{"success": false, "errorCode": 20010, "errorText": "RelationNotFound", "id": "{B}"}},
{{"success": true, "id": "{A}", "MyEnergyData_MarketDocument": {{"TimeSeries": [{{
  "mRID": "{A}", "curveType": "A01", "measurement_Unit.name": "KWH",
  "Period": [{{"resolution": "PT15M",
    "timeInterval": {{"start": "2024-01-14T23:00:00Z", "end": "2024-01-15T23:00:00Z"}},
    "Point": [
      {{"position": "1", "out_Quantity.quantity": "1.250", "out_Quantity.quality": "A04"}},
      {{"position": "2", "out_Quantity.quality": "A02"}},
      {{"position": "4", "out_Quantity.quantity": "2.5", "out_Quantity.quality": "A05"}}
]}}]}}]}}}}]}}"""
DATAHUB_JSON = f"""{{"NotifyValidatedMeasureData_MarketDocument": {{"Series": [{{
  "marketEvaluationPoint.mRID": {{"codingScheme": "A10", "value": "{A}"}},
  "quantity_Measure_Unit.name": {{"value": "KWH"}},
  "Period": {{"resolution": "PT15M",
    "timeInterval": {{"start": {{"value": "2024-01-14T23:00Z"}},
                     "end": {{"value": "2024-01-15T23:00Z"}}}},
    "Point": [
      {{"position": {{"value": 1}}, "quantity": 1.25}},
      {{"position": {{"value": 2}}, "quality": {{"value": "A02"}}}},
      {{"position": {{"value": 4}}, "quantity": 2.5, "quality": {{"value": "A05"}}}}
]}}}}]}}}}"""
DATAHUB_XML = f"""<?xml version="1.0" encoding="UTF-8"?>
<c:NotifyValidatedMeasureData_MarketDocument xmlns:c="urn:ediel.org:measure"><c:Series>
  <c:marketEvaluationPoint.mRID codingScheme="A10">{A}</c:marketEvaluationPoint.mRID>
  <c:quantity_Measure_Unit.name>KWH</c:quantity_Measure_Unit.name>
  <c:Period><c:resolution>PT15M</c:resolution>
    <c:timeInterval><c:start>2024-01-14T23:00Z</c:start><c:end>2024-01-15T23:00Z</c:end>
    </c:timeInterval>
    <c:Point><c:position>1</c:position><c:quantity>1.25</c:quantity></c:Point>
    <c:Point><c:position>2</c:position><c:quality>A02</c:quality></c:Point>
    <c:Point><c:position>4</c:position><c:quantity>2.5</c:quantity><c:quality>A05</c:quality>
    </c:Point>
</c:Period></c:Series></c:NotifyValidatedMeasureData_MarketDocument>"""
ECB_XML = """<g:Envelope xmlns:g="http://www.gesmes.org/xml/2002-08-01"><Cube>
<Cube time="2024-01-15"><Cube currency="USD" rate="1.09"/><Cube currency="DKK" rate="7.459"/></Cube>
<Cube time="2024-01-12"><Cube currency="DKK" rate="7.4565"/></Cube>
</Cube></g:Envelope>"""
ECB_CSV = "Date,USD,DKK,\n2024-01-15,1.09,7.459,\n2024-01-12,N/A,7.4565,\n"

ENTSOE_OLD = """\
"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DK1"
"15.01.2024 00:00 - 15.01.2024 01:00","81.25","EUR"
"15.01.2024 01:00 - 15.01.2024 02:00","-0.5","EUR"
"""
ENTSOE_NEW = """\
MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (UTC),Intraday Price (EUR/MWh)
03/11/2025 00:00:00 - 03/11/2025 00:15:00,BZN|DK2,Without Sequence,81.25,,
03/11/2025 00:15:00 - 03/11/2025 00:30:00,BZN|DK2,Without sequence,-0.5,,
"""
ENTSOE_A44 = """<Publication_MarketDocument xmlns="urn:x"><type>A44</type><TimeSeries>
<in_Domain.mRID codingScheme="A01">10YDK-2--------M</in_Domain.mRID>
<contract_MarketAgreement.type>A01</contract_MarketAgreement.type>
<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>
<curveType>A03</curveType><Period><resolution>PT15M</resolution>
<timeInterval><start>2025-11-02T23:00Z</start><end>2025-11-03T00:15Z</end></timeInterval>
<Point><position>1</position><price.amount>81.25</price.amount></Point>
<Point><position>4</position><price.amount>-0.5</price.amount></Point>
</Period></TimeSeries></Publication_MarketDocument>"""
NORD_POOL = """\
Delivery Start (CET);Delivery End (CET);DK1 Price (EUR);SE4 Price (EUR)
15.01.2024 00:00:00;15.01.2024 01:00:00;81.25;7
15.01.2024 01:00:00;15.01.2024 02:00:00;-0.5;
"""
ESETT_FIELDS = (
    *("timestampUTC", "mba", "imblSalesPrice", "imblPurchasePrice", "upRegPrice", "downRegPrice"),
    "mainDirRegPowerPerMBA",
)
ESETT_ROWS = [
    ("2025-11-03T00:00:00Z", "DK1", 90.5, 90.5, 90.5, 60.0, 1.0),
    ("2025-11-03T00:15:00Z", "DK1", 0.0, 0.0, 0.0, 0.0, -1.0),
    ("2025-11-03T00:30:00Z", "DK1", 0.0, 0.0, 0.0, 0.0, 0.0),
    ("2025-11-03T00:45:00Z", "DK1", 0.0, 0.0, 0.0, 0.0, None),
]
ESETT = json.dumps([dict(zip(ESETT_FIELDS, row, strict=True)) for row in ESETT_ROWS])
EBIX = f"""<e:DK_MeteredDataTimeSeries xmlns:e="un:unece"><e:PayloadEnergyTimeSeries>
<e:Function>9</e:Function><e:ObservationTimeSeriesPeriod>
<e:ResolutionDuration>PT15M</e:ResolutionDuration><e:Start>2024-01-14T23:00:00Z</e:Start>
<e:End>2024-01-15T23:00:00Z</e:End></e:ObservationTimeSeriesPeriod>
<e:IncludedProductCharacteristic><e:UnitType>KWH</e:UnitType></e:IncludedProductCharacteristic>
<e:DetailMeasurementMeteringPointCharacteristic><e:TypeOfMeteringPoint>E17</e:TypeOfMeteringPoint>
</e:DetailMeasurementMeteringPointCharacteristic><e:MeteringPointDomainLocation>
<e:Identification>{A}</e:Identification></e:MeteringPointDomainLocation>
<e:IntervalEnergyObservation><e:Position>1</e:Position><e:EnergyQuantity>1.25</e:EnergyQuantity>
<e:QuantityQuality>E01</e:QuantityQuality></e:IntervalEnergyObservation>
<e:IntervalEnergyObservation><e:Position>2</e:Position><e:QuantityMissing>true</e:QuantityMissing>
</e:IntervalEnergyObservation>
<e:IntervalEnergyObservation><e:Position>3</e:Position><e:EnergyQuantity>2.5</e:EnergyQuantity>
<e:QuantityQuality>56</e:QuantityQuality></e:IntervalEnergyObservation>
</e:PayloadEnergyTimeSeries></e:DK_MeteredDataTimeSeries>"""
MEASUREMENTS = f"""\
GRID AREA ID,METERING POINT ID,METERING POINT TYPE,RESOLUTION,UNIT,QUALITY,DATE TIME STAMP,QUANTITY
991,{A},E17,PT15M,kWh,Measured,15-01-2024 00:00,1.250
991,{A},E17,PT15M,kWh,Missing,15-01-2024 00:15,0.000
991,{B},E17,PT1H,kWh,Estimated,15-01-2024 00:00,0.500
"""


def settlement_report(columns, *rows):
    """Each row is a metering point, its type, its start and its values."""
    header = ["METERINGPOINTID", "TYPEOFMP", "STARTDATETIME"]
    header += [f"ENERGYQUANTITY{n}" for n in range(1, columns + 1)]
    return as_text([header, *([*row, *[""] * (len(header) - len(row))] for row in rows)])


EVERY_KIND = OWN | {
    "entsoe-old.csv": ENTSOE_OLD,
    "entsoe-new.csv": ENTSOE_NEW,
    "entsoe.xml": ENTSOE_A44,
    "nord-pool.csv": NORD_POOL,
    "esett.json": ESETT,
    "ebix.xml": EBIX,
    "measurements.csv": MEASUREMENTS,
    "settlement.csv": settlement_report(25, (A, "E17", "2024-01-14T23:00:00Z", 1.25, 0.5, 3)),
    "numbered.csv": f"Dato;Time;{A} Hal 2\n;;[kWh]\n15-01-2024;1;2,5\n15-01-2024;24;0,75\n",
    "spans.csv": f"Dato;Tid;{A}\n15-01-2024;22-23;2,5\n15-01-2024;23-00;0,75\n",
    "ends.csv": f"Hour ending,{A}\n2024-01-15 23:00,2.5\n2024-01-15 24:00,0.75\n",
    "eloverblik.csv": ELOVERBLIK_CSV,
    "eloverblik.json": ELOVERBLIK_JSON,
    "energinet.csv": ENERGINET_CSV,
    "energinet.json": ENERGINET_JSON,
    "datahub.json": DATAHUB_JSON,
    "datahub.xml": DATAHUB_XML,
    "ecb.xml": ECB_XML,
    "ecb.csv": ECB_CSV,
}
