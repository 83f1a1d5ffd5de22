"""The calculation of a month. It knows no database, network, file or clock."""
