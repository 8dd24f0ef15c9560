"""What a user can ask of a repair. Light to import, for the command line."""

from typing import Literal, get_args

Method = Literal["HH", "RR", "FF", "N0", "N1", "N2", "N3", "S1", "S2", "S3"]
MethodOrAuto = Literal["auto", Method]
Detection = Literal["auto", "none"]

METHODS: tuple[Method, ...] = get_args(Method)
DEFAULT_MAX_GAP = 10
LARGEST_MAX_GAP = 100
