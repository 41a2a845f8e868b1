"""The papers' demodulations."""
