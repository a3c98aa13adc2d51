"""Reads and writes audio files and pipes."""
