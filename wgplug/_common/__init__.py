"""Holds the helpers that every layer uses, for names, messages, numbers, text, files and audio."""
