"""Compare rules by repeating fit and decide over random draws."""
