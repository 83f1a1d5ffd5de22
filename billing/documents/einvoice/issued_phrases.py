"""Phrases as release 1.0 had them, so that a lost e-invoice of its is made again to the byte."""

PHRASES_OF_1_0 = {
    "da": """
subject.correction = "Korrektion for {month}"
pay.quote = "Angiv venligst {number} ved bankoverførsel."
notice.cancels = "Dette bilag annullerer {document} i sin helhed."
notice.estimated = "Anslået: Der manglede målinger for {hours} t., så {energy} MWh af jeres \
forbrug er anslået. Det korrigeres, når målingerne foreligger."
notice.estimated_ppa = "Anslået: {energy} MWh af jeres PPA-energi bygger på anlæggets anslåede \
produktion. Det korrigeres, når målingerne foreligger."
correction.corrects = "Dette korrigerer {documents}."
cause.readings = "Jeres målerdata er opdateret."
""",
}
