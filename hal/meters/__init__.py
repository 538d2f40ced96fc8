"""The site's electricity meter: P1 and HAN telegrams, and their serial line."""
