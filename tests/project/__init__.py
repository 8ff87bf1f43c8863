"""The promises, the manual and the layout of the source."""
