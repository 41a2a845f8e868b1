"""What runs in a shard: beds, their feeds and node runners, pools and load shedding."""
