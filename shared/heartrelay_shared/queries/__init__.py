"""What a device can be asked."""
