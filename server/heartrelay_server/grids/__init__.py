"""Our own runtimes for the ServerApp: in one process, and over gRPC."""
