"""The ways of timing services, and of reading their memory, that several benchmarks share."""
