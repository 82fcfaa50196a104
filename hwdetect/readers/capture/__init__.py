"""Packet captures: `records` finds the packets, `layers` reads their headers, `tracker` counts them."""
