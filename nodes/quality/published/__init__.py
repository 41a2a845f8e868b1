"""The papers' presence detectors."""
