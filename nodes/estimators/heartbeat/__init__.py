"""The steps of the default heart rate. `features` prepares a window, and `monitor` follows one person through them."""
