"""The default heart estimator. `features` prepares a window, and `monitor` follows one person through them."""
