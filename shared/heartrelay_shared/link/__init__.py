"""What both ends of a study's gRPC link share: addresses, keys, invitations and limits."""
