"""What has been learned, between its objects and the store's rows."""
