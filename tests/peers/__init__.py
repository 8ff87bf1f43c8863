"""Agreement with other tools and with published figures."""
