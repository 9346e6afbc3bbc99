"""Showing, spike for spike, that what runs is the network that was trained."""
