"""The benchmarks: run `make bench`."""
