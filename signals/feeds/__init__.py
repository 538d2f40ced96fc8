"""Fetching prices and weather from the services that publish them."""
