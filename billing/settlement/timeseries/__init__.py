"""Months, intervals and the series on them. Uses no other part of the calculation."""
