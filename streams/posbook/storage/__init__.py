"""What every stored thing shares: ordered tables of bytes, and the encoding of their values."""
