"""Okabe and Ito's colours, which colour-blind readers can tell apart."""

BLUE = "#0072B2"
SKY = "#56B4E9"
GREEN = "#009E73"
YELLOW = "#F0E442"
ORANGE = "#E69F00"
RED = "#D55E00"
PURPLE = "#CC79A7"
GREY = "#7F7F7F"
INK = "#222222"

ZONE_TINTS = (f"{GREEN}59", f"{YELLOW}59", f"{ORANGE}80", f"{RED}B2")
"""The hard zones deepen as well as redden, since pale orange and pale red look alike."""
