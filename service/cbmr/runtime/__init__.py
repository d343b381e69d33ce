"""One running process: its parts, its background jobs and its log."""
