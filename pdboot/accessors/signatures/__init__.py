"""The public methods, whose arguments follow the host. They only state requests."""
