"""Reproduces the paper's evaluation on rigs, and writes a report. `make bench` runs it."""
