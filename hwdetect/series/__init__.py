"""From the store's counts to regular series, with gaps marked and seasons on the local clock."""
