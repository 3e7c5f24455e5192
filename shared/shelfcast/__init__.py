"""Streaming demand forecasts and delivery orders. docs/integration.md lists what is public."""
