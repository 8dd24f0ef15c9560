"""What server and device both need: the algebra, the model file and the wire format."""

import os

# Read as gRPC loads. It would print a line for each failed handshake, which we explain in words.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
