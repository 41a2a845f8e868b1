"""The steps of the default breathing rate: its rhythm, and the effort that shows pauses and shallow breaths."""
