"""The operator's pages. The server renders them, and they run no script."""
