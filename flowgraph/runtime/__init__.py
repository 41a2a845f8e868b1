"""Running a checked graph: nodes in beds, beds in shards, shards in a ward."""
