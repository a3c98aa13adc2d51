"""MIDI: notes, messages and files, and the score that an instrument is given."""
