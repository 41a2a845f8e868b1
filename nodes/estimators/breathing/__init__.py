"""The default breathing estimator, and breaths one by one."""
