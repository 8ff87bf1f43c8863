"""What each seed gives today, so that no change to it goes unnoticed."""
