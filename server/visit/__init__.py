"""A visit with one participant: signals, calibration, training, tests, and their files."""
