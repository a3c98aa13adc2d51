"""Saves and loads presets, which are processors written as TOML, and finds the ready-made ones."""
