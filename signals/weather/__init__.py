"""Outdoor temperature and sun, observed or forecast."""
