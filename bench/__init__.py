"""Benchmark programs. docs/benchmarks.md says how to run each."""
