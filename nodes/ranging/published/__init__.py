"""The papers' clutter removal, bin selection and movement detection."""
