"""Runs the command line as `python -m wgplug`."""

from ._cli import main

main()
