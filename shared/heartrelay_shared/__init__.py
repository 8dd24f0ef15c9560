"""What server and device both need: the algebra, the model file and the wire format."""
