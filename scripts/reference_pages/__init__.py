"""The reference pages that are generated from the code, one module for each.

A module's `blocks` yields its page's headings, paragraphs and tables. Each entry's words come from
the code that defines it, and the modules add only what has no one place there.
"""

from reference_pages import commands, metrics, settings, topics

GENERATED = "*Generated from the code by `make docs`. Do not edit.*"

_BLOCKS_BY_TITLE = {
    "Settings": settings.blocks,
    "Topics": topics.blocks,
    "Commands": commands.blocks,
    "Metrics": metrics.blocks,
}


def pages() -> dict[str, str]:
    """The text of each page, by its file name."""
    return {
        f"{title.lower()}.md": "\n\n".join([f"# {title}", GENERATED, *blocks()]) + "\n"
        for title, blocks in _BLOCKS_BY_TITLE.items()
    }
