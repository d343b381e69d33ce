"""`cbmr demo`: three real sellers on loopback, and simulated shoppers."""
