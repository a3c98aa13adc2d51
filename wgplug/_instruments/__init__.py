"""Holds the instruments, which are the processors that play MIDI."""
