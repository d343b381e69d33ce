"""Messages between sellers, and the field types that all input shares. No I/O."""
