"""Training the quiet network, on the event-driven kernels."""
