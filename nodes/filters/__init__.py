"""Decimation and streaming filters, for any stage."""
