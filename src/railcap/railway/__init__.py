"""Track, trains and signalling: immutable values in SI units, with no I/O. Internal."""
