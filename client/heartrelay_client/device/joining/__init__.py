"""A device in a study: its stored state, and its gRPC link to the server."""
