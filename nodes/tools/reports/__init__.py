"""Self-contained HTML reports of an analysis or an evaluation."""
