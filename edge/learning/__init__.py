"""Schweppe's behaviour models: what the unit learns about a house, a tank and its appliances."""
