"""The geometry of I/Q: circles, ellipses, arcs and other shapes."""
