"""What an experiment is, which variant a shopper gets, and the statistics of its result. No I/O."""
