"""What a regression keeps of its terms, so that it can predict."""
