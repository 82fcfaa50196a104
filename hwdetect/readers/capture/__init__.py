"""Packet captures: `records` finds the packets, `layers` reads their headers, `tracking` counts them."""
