"""The commission books: sales, claims, payments, statements and reconciliation."""
