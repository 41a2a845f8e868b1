"""A folder for each maker, with its file reader, wire format, driver and emulator."""
