"""Electricity prices: the series, its typical day, and the files it is read from."""
