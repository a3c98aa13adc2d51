"""Helpers that every layer uses: names, messages, numbers, text, files and arrays of audio."""
