"""From expected values to a verdict on each point, and the probabilities that follow from those."""
