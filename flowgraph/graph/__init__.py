"""Graph files: from YAML, through expansion and checks, to a plan that can run."""
