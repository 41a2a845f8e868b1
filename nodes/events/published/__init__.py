"""The papers' event detectors."""
