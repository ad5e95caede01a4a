"""Timings of capgm beside its peers. docs/benchmarks.md describes the method."""
