"""FITS. `codec` reads and writes it, and `scaling` turns its stored numbers into values."""
