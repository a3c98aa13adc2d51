"""Presets: processors saved as TOML, and the ready-made ones."""
