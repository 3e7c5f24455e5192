"""Streaming demand forecasts and delivery orders."""
