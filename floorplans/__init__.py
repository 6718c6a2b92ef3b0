"""Slot layouts of the devices."""
