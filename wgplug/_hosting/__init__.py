"""Runs pedalboard's plugins and Python functions as stages of a chain."""
