"""Files in, recordings out."""

from heartrelay_client.readers.runs import files_in, read_recording, select_runs
from heartrelay_client.readers.table import read_column, read_recordings

__all__ = ["files_in", "read_column", "read_recording", "read_recordings", "select_runs"]
