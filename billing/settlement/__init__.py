"""The calculation of a month. It knows no database, network, file or clock.

The folders are in the order that data passes them, and each imports only from those before it:
timeseries, parties, prices, meters, tariffs, bidding, pooling, pricing, ledger, accounting, audit.
All may use `money`, `terms` and `digests`.
"""
