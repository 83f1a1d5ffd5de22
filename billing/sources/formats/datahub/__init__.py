"""Readings from DataHub, in its messages and its reports."""
