"""Scores forecasts on real demand. Each module is a command, given a folder of history files."""
