"""The service under load, against an empty route and Vowpal Wabbit."""
