"""Measurements and long runs, all on loopback. docs/performance.md gives the method."""
