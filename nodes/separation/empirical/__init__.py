"""Empirical mode decomposition: plain, in ensembles and online."""
