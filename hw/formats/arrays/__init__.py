"""General formats for arrays and tables, which have no standard place for a radar's signal."""
