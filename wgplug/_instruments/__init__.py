"""The processors that play MIDI."""
