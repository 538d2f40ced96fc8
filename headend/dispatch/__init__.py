"""Whether to control today, and which groups when (Baba VI). Nothing here does I/O."""
