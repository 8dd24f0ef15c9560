"""Files in, recordings out.

`sources` opens a file and `formats` tells what it is. That format's reader fills in a `Draft`,
which `draft.finish` makes a recording. `runs` chooses among recordings.
"""

from heartrelay_client.readers.formats import read_column, read_recordings
from heartrelay_client.readers.runs import read_recording, select_runs
from heartrelay_client.readers.sources import files_in

__all__ = ["files_in", "read_column", "read_recording", "read_recordings", "select_runs"]
