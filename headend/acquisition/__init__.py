"""The system load and the weather, from their sources into the archive (Baba III)."""
