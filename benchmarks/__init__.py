"""Measures Shelfcast's speed, memory and accuracy.

`make bench` runs `__main__`, which names the benchmarks in `performance` and prints their `table`.
Start there. The benchmarks take their simulated data from `workloads`, share the ways of timing in
`measuring`, and are set beside the `peers`. Those in `accuracy` need real demand, and are run by
themselves.
"""
