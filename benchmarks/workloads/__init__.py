"""The simulated networks, sales and files that benchmarks share. Start with `copied_network`."""
