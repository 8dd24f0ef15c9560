"""What a device can be asked. Each module holds a `Query`, and is found by being here."""
