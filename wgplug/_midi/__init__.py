"""Reads MIDI notes, messages and files into the score that an instrument plays."""
