"""`hwdetect watch`. `loop` runs it: `feeds` store what arrives, and each `step` judges that and tells of incidents."""
