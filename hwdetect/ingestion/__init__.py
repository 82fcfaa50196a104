"""From paths to the store: `listing` finds files, `scanning` reads one, `workers` spreads that, `run` commits."""
