"""Takes a catalog or past orders into the database, all or nothing."""
