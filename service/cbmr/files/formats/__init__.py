"""The formats that a table comes in: delimited text, workbooks, JSON and XML."""
