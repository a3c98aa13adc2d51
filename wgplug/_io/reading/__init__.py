"""Reads audio files to their real end. `audio_file` is the way in."""
