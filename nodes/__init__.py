"""The radar library: one sub-package for each stage, in the order that data flows."""
