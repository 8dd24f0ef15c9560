"""The server's side of masked sums: it passes sealed shares along, and learns only totals."""

from heartrelay_server.training.masking.groups import Groups
from heartrelay_server.training.masking.resumable import MaskedSum
from heartrelay_server.training.masking.unmasking import Sum

__all__ = ["Groups", "MaskedSum", "Sum"]
