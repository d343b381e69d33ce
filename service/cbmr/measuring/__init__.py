"""Plans, starts, stops and reads experiments."""
