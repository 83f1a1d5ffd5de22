"""Market prices, spreads and exchange rates, from series. Knows of no consumer."""
