"""Each cost beside its baseline, in one run: `python -m benchmarks`. See docs/performance.md."""
