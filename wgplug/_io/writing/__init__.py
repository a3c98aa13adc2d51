"""Writes audio files and pipes. `audio_file` is the way in."""
