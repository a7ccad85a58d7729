"""The command line."""

from fecirc.cli.entry import main

__all__ = ["main"]
