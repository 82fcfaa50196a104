"""From expected values to verdicts, incidents, probabilities and scores against the truth."""
