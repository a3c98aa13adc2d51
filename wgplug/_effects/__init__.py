"""Holds the effects that are built from delay lines, filters and clippers."""
