"""Pictures, which need the [plot] extra. They load on first use."""
