"""General files: text, arrays, the choice of columns, and time stamps."""
