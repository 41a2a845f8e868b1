"""Whether somebody is there, lying still, in a signal that can be trusted."""
