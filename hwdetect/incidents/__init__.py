"""From verdicts to incidents: `marks` are the points out of bounds, and `grouping` joins those that share a cause."""
