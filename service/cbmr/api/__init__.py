"""HTTP routes. A route checks the key, calls one function of `cbmr.seller` and returns."""
