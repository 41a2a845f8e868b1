"""Texas Instruments mmWave radars: their settings, raw captures through a DCA1000, and the UART of their demos."""
