"""Each cost beside its baseline, in one run: `python -m benchmarks`.

docs/reference/performance.md has the figures and their methods.
"""
