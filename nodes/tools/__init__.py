"""What runs graphs and is no part of one."""
