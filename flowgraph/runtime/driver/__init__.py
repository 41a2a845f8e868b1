"""What runs in the driver: supervising shards, placing beds, ward nodes and the result store."""
