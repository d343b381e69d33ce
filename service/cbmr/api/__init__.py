"""HTTP routes. A route checks the key, calls one function of a feature's package, and returns."""
