"""Each module prints a Markdown table. Run one as `python -m benchmarks.NAME`."""
