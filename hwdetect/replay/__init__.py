"""Running the stored models through the store, and keeping where they got to: checkpoints, and what a prune leaves."""
