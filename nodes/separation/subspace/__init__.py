"""Separation by subspaces: SVD, local projection and ICA."""
