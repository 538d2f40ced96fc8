"""The head-end's database: fleet, events, prices and audit trail."""
