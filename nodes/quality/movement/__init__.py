"""The movement gate for I/Q: its features and its classifier."""
