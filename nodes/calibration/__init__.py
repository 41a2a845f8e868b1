"""Undoing the receiver's offset and imbalance."""
