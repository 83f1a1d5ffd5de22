"""The use cases, each with its transaction and events. They may use every layer below.

The folders follow a month: inputs, bids, months, invoices, delivery. `queries` and `analysis` only
read; `access`, `admin` and `unattended` keep it all running.
"""
