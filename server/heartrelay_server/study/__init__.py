"""A study: its authority, its store, and the gRPC service that devices dial."""
