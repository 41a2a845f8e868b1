"""The papers' estimates of offset and imbalance."""
