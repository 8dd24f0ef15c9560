"""One training: who takes part, how they are asked, and how far it has come."""
