"""Telling others of incidents: messages wait in the store's outbox, and a courier takes them to each receiver."""
