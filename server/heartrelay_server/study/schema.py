"""The tables of study.sqlite. A new store is made by the same steps that bring an old one up."""

_FORMAT_1 = """
CREATE TABLE study (address TEXT NOT NULL);
CREATE TABLE devices (
    name TEXT NOT NULL,
    most_participants INTEGER NOT NULL,
    ticket_serial TEXT NOT NULL UNIQUE,
    public_key BLOB,
    certificate TEXT,
    serial TEXT UNIQUE,
    revoked INTEGER NOT NULL DEFAULT 0
);
CREATE UNIQUE INDEX live_names ON devices (name) WHERE NOT revoked;
CREATE TABLE connected (name TEXT PRIMARY KEY, people INTEGER NOT NULL);
CREATE TABLE trainings (
    number INTEGER PRIMARY KEY,
    options TEXT NOT NULL,
    enlisted TEXT NOT NULL,
    result TEXT,
    delivered INTEGER NOT NULL DEFAULT 0,
    closed INTEGER NOT NULL DEFAULT 0,
    error TEXT
);
CREATE TABLE steps (
    training INTEGER NOT NULL REFERENCES trainings,
    people TEXT NOT NULL,
    log_evidence REAL,
    objective REAL
);
CREATE TABLE posteriors (training INTEGER PRIMARY KEY REFERENCES trainings, latest BLOB NOT NULL);
CREATE TABLE left_out (
    training INTEGER NOT NULL REFERENCES trainings,
    name TEXT NOT NULL,
    reason TEXT NOT NULL
);
"""

_FORMAT_2 = """
ALTER TABLE study ADD former_addresses TEXT NOT NULL DEFAULT '[]';
ALTER TABLE study ADD statement TEXT NOT NULL DEFAULT '{}';
ALTER TABLE study ADD stated_training TEXT;
-- Why no other machine can reach the running server, if that is so.
ALTER TABLE study ADD unreachable TEXT;
-- What a standing study is waiting for, and the training that was served last.
ALTER TABLE study ADD progress TEXT;
ALTER TABLE study ADD latest_training INTEGER;
-- Counts the changes to who has contributed what, so that a running server notices them.
ALTER TABLE study ADD changes INTEGER NOT NULL DEFAULT 0;
-- The count of changes that the published files reflect. Null unless the study is a standing one.
ALTER TABLE study ADD published INTEGER;
-- Counts the erasures whose bytes may still lie in free pages, or in the log.
ALTER TABLE study ADD unswept INTEGER NOT NULL DEFAULT 0;

ALTER TABLE devices ADD last_seen TEXT;
ALTER TABLE devices ADD note TEXT;
CREATE INDEX revoked_devices ON devices (name, serial) WHERE revoked;
-- Hashes of the serial numbers of those who left. A null participant is the whole device.
CREATE TABLE withdrawn (ticket TEXT NOT NULL, certificate TEXT, participant INTEGER);
CREATE INDEX withdrawn_tickets ON withdrawn (ticket);

ALTER TABLE trainings ADD standing INTEGER NOT NULL DEFAULT 0;
ALTER TABLE trainings ADD versions TEXT NOT NULL DEFAULT '{}';
ALTER TABLE trainings ADD undelivered TEXT NOT NULL DEFAULT '[]';
ALTER TABLE steps ADD totals BLOB;

CREATE TABLE contributions (
    name TEXT PRIMARY KEY,
    device TEXT NOT NULL,
    version TEXT NOT NULL,
    time TEXT NOT NULL,
    refusal TEXT,
    smallest_group INTEGER NOT NULL,
    change INTEGER NOT NULL,
    bytes_sent INTEGER NOT NULL,
    bytes_received INTEGER NOT NULL,
    errors BLOB,
    answer BLOB
);
CREATE INDEX contributions_of_devices ON contributions (device, refusal);
CREATE TABLE models (
    number INTEGER PRIMARY KEY,
    training INTEGER NOT NULL REFERENCES trainings,
    edition TEXT NOT NULL,
    time TEXT NOT NULL,
    people INTEGER NOT NULL,
    change INTEGER NOT NULL,
    result TEXT
);
CREATE INDEX current_models ON models (number) WHERE result IS NOT NULL;
-- The masked training of a standing study, as far as it has come.
CREATE TABLE records (
    topic TEXT NOT NULL,
    key TEXT NOT NULL,
    value BLOB NOT NULL,
    PRIMARY KEY (topic, key)
);

-- Format 1 kept the latest hop of an open relay, and its log the hops before that.
DROP TABLE posteriors;
UPDATE study SET unswept = 1;
"""

MIGRATIONS = (_FORMAT_1, _FORMAT_2)
"""Each takes a store to the next format."""
