"""Order files: one module for each shop system, and one for any plain table."""
