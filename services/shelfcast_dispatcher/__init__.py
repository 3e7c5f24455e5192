"""Turns forecasts into orders, shares out supply, and totals orders per depot."""

from shelfcast_dispatcher.depots import Depots

STAGES = (Depots,)
