"""Shelfcast's work done with other libraries, for the benchmarks to compare with."""
