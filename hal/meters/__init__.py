"""The site's electricity meter: P1 and HAN telegrams, their serial line, and S0 pulses."""
