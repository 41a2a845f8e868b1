"""Running a checked graph. `driver` and `shard` run in different processes, and exchange only `messages`."""
