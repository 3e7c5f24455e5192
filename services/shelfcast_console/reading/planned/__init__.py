"""Reads the planned orders, and adds them up beside the firm ones."""
