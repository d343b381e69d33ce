"""The `adaptive` policy: one small model, shared by all items, ranks the candidates of each request."""
