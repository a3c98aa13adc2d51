"""Holds the kinds of parameter that a processor declares, and the curves that they can follow."""
