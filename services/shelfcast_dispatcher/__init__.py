"""Turns forecasts into orders, shares out supply, and totals orders per depot."""

from shelfcast_dispatcher.dispatcher_stage import DispatcherStage

STAGES = (DispatcherStage,)
