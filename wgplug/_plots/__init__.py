"""Draws pictures. These modules need the [plot] extra, and are imported on first use."""
