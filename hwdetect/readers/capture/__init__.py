"""Packet captures: `records` finds the packets, `layers` reads their headers, `flows` counts them."""
