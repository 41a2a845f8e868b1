"""Raw ADC samples through a DCA1000 capture card, from files and live."""
