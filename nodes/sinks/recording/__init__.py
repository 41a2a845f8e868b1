"""Any stream of a bed on disk, exactly as it was. The format is in hw.formats.native, and source.replay reads it."""
