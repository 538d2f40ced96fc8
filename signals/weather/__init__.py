"""Outdoor temperature, dew point, wind and sun, observed or forecast."""
