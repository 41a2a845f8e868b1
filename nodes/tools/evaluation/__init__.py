"""Results against a reference, and the reports that show them."""
