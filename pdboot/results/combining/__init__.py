"""Results that are joined into one, pooled over imputations, or tested together."""
