"""Turns a file or a frame into a `CellTable`, with one module for each format.

Nothing is parsed here. A format only asks `layout` which row looks most like the header, and checks
`limits` before it takes much memory. Start with `detection.py`, which picks the format.
"""
