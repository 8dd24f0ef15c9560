"""All that runs on a device, and so all that touches a recording."""
