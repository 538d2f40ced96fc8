"""Electricity prices: the series, its typical day, the tariff, and what they are read from."""
