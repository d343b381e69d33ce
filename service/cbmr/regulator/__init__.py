"""A neutral party for sellers who trade without showing each other their items. It is a service of its own."""
