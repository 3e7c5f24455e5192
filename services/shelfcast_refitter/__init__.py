"""Refits whatever learns across series, on a schedule and on demand, and publishes the model."""

from shelfcast_refitter.refitter_stage import RefitterStage

STAGES = (RefitterStage,)
