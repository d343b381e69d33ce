"""Which policy a shopper gets, and the shape of the result. No I/O."""
