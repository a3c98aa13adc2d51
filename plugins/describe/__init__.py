"""Turns a processor or a preset into the files that describe its plugin."""
