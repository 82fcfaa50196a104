"""What readers produce and the store keeps: counts by second, labels, and who took part."""
