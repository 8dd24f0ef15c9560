BEGIN TRANSACTION;
CREATE TABLE connected (name TEXT PRIMARY KEY, people INTEGER NOT NULL);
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
INSERT INTO "contributions" VALUES('site/1','site','4218480420992039997','2026-12-19T20:10:52+00:00',NULL,1,2,479,176,X'000000000000F03F0000000000806F400000000000806F40A4E380A078CA5040CFCA396EB30ED13F0000000000C05240C3300CC3300CD33F',X'00000000006072400000000000607240FFFFFFFF9FF5E4408EC2F5285CB68D40CECCCCCCCCB38D40FFFFFFFF9FF9E440FEFFFF3F49225841F4285C8F8E3101411F85EB5174320141FEFFFF3F99255841EFF44A596E87A940E0BE0E9C8383A940FFFFFFFFFB3501414EC8073D8384A94015AE47E1BB360141FEFFFF3F192A5841');
INSERT INTO "contributions" VALUES('site/2','site','13977484892344299833','2026-12-19T20:10:52+00:00',NULL,1,3,479,152,X'0000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000',X'0000000000A071400000000000A0714002000000C0F7E24044E17A14AE2B8E4084EB51B81E298E4002000000E0FAE240040000008B72544184EB51B85C3E004167666666223D004104000000BA755441140DE02D10D9A9406266666606D6A940A3703D0A01410041F6C264AAE0D4A9407B14AE47C73F0041040000C0F6785441');
INSERT INTO "contributions" VALUES('site/3','site','17065476149272966938','2026-12-19T20:10:52+00:00',NULL,1,4,479,176,X'000000000000F03F0000000000606B400000000000C068409477342A81AF4B40DEE4E8E9772ED03F0000000000C05540CB962D5BB66CD93F',X'0000000000B071400100000000B0714000000000C056E3407C14AE47E1008F406766666666FC8E40FFFFFFFF9F5DE340FFFFFF7FC27355415C8FC2F53A2A0141EB51B81EC3280141FEFFFFBFEA7955413F7958A8D5B4AB400000000020B0AB40C1F5285CCD2F0141900F7A364BAEAB408FC2F528542E0141FFFFFFBF2A805541');
CREATE TABLE devices (
    name TEXT NOT NULL,
    most_participants INTEGER NOT NULL,
    ticket_serial TEXT NOT NULL UNIQUE,
    public_key BLOB,
    certificate TEXT,
    serial TEXT UNIQUE,
    revoked INTEGER NOT NULL DEFAULT 0
, last_seen TEXT, note TEXT);
INSERT INTO "devices" VALUES('site',4,'5cc2d4089a086fa0160ce589ed83ebfaf1356220',X'3059301306072A8648CE3D020106082A8648CE3D030107034200046B17D1F2E12C4247F8BCE6E563A440F277037D812DEB33A0F4A13945D898C2964FE342E2FE1A7F9B8EE7EB4A7C0F9E162BCE33576B315ECECBB6406837BF51F5','-----BEGIN CERTIFICATE-----
MIIBsDCCAVWgAwIBAgIULLqvgUMnwlPZV9cNRsg1ZK9z6uMwCgYIKoZIzj0EAwIw
LDEqMCgGA1UEAwwhaGVhcnRyZWxheSBzdHVkeSA1ODgwNDU2MTRkMjZmNmVlMB4X
DTI2MTIxODIwMTA1MVoXDTM2MTIxOTIwMTA1MVowHDEaMBgGA1UEAwwRaGVhcnRy
ZWxheSBkZXZpY2UwWTATBgcqhkjOPQIBBggqhkjOPQMBBwNCAARrF9Hy4SxCR/i8
5uVjpEDydwN9gS3rM6D0oTlF2JjClk/jQuL+Gn+bjufrSnwPnhYrzjNXazFezsu2
QGg3v1H1o2UwYzAdBgNVHQ4EFgQUtGejmZ6176Zx3gAy8Iqcnl79oOEwDAYDVR0T
AQH/BAIwADATBgNVHSUEDDAKBggrBgEFBQcDAjAfBgNVHSMEGDAWgBS0Z6OZnrXv
pnHeADLwipyeXv2g4TAKBggqhkjOPQQDAgNJADBGAiEAkp0fy3VoH2piwlNFylGR
/+QBtRPOHFokqpMQXlxWOtMCIQDbQc82tPrA9xaewVZ+rn+CaWMcuRzY3ACZt3ea
vvWUMg==
-----END CERTIFICATE-----
','2cbaaf814327c253d957d70d46c83564af73eae3',0,'2026-12-19T20:10:52+00:00',NULL);
INSERT INTO "devices" VALUES('revoked',1,'3356f13cb9779cd8b76e098d67b35c2c530c29b1',NULL,NULL,NULL,1,NULL,NULL);
CREATE TABLE left_out (
    training INTEGER NOT NULL REFERENCES trainings,
    name TEXT NOT NULL,
    reason TEXT NOT NULL
);
CREATE TABLE models (
    number INTEGER PRIMARY KEY,
    training INTEGER NOT NULL REFERENCES trainings,
    edition TEXT NOT NULL,
    time TEXT NOT NULL,
    people INTEGER NOT NULL,
    change INTEGER NOT NULL,
    result TEXT
);
INSERT INTO "models" VALUES(1,1,'10511806666381657909','2026-12-19T20:10:52+00:00',4,5,NULL);
INSERT INTO "models" VALUES(2,1,'14615800025727326781','2026-12-19T20:10:52+00:00',3,10,'{"format": 2, "model": {"format": 2, "specification": {"model": "arx", "whole_run": [], "ahead": [{"name": "heart rate 1 s ago", "formula": "lag(heart_rate_bpm, 1)", "spread": 0.01}, {"name": "speed now", "formula": "lag(speed_mps, 0)", "spread": 0.1}, {"name": "speed 1 s ago", "formula": "lag(speed_mps, 1)", "spread": 0.1}], "sports": ["running"], "effort": "speed_mps", "usual_efforts": [2.5, 3.0], "channels": [], "inputs": [], "horizons": [{"seconds": 1, "seconds_per_observation": 1.0, "unplanned_widening": 1.0}], "tuning": {"seconds_per_observation": 300.0, "intercept_spread": 8.0, "whole_run_spread_factor": 1.0, "ahead_spread_factor": 1.0, "run_variance": 0.5, "drift_variance": 0.1, "run_memory": 1.0, "level_memory": 0.7, "new_run_variance": 1.5, "own_band_weight": 0.2, "habit_bpm": 0.0, "bias_variance": 0.07, "gain_variance": 0.07, "offset_time_constant_s": 900.0, "offset_doubt": 0.3, "offset_explains": 0.6, "effort_per_bpm": 0.005, "effort_sd": 0.05, "effort_drift": 0.1}, "clean": "iqr", "noise": "iid", "p": 1, "q": 1}, "method": "eb", "people": 3, "synthetic": false, "posterior": {"name": "next second", "coefficients": ["intercept", "heart rate 1 s ago", "speed now", "speed 1 s ago"], "mean": [2.315943395547614, 0.9712959662532749, -0.049172514175381925, 0.5740198654485665], "precision": [[2.1873534051008505, 108.18167040335564, -0.1887834323712674, 0.4127335333461752], [108.18167040335564, 30615.094584894498, 463.4441055923298, 426.2715135773527], [-0.1887834323712674, 463.4441055923298, 141.78700636515782, 42.18508832509478], [0.4127335333461752, 426.2715135773527, 42.18508832509478, 143.49023197387515]], "shape": 0.81171447718395, "rate": 0.21139296766815627}, "other_posteriors": []}, "training": {"specification": {"model": "arx", "whole_run": [], "ahead": [{"name": "heart rate 1 s ago", "formula": "lag(heart_rate_bpm, 1)", "spread": 0.01}, {"name": "speed now", "formula": "lag(speed_mps, 0)", "spread": 0.1}, {"name": "speed 1 s ago", "formula": "lag(speed_mps, 1)", "spread": 0.1}], "sports": ["running"], "effort": "speed_mps", "usual_efforts": [2.5, 3.0], "channels": [], "inputs": [], "horizons": [{"seconds": 1, "seconds_per_observation": 1.0, "unplanned_widening": 1.0}], "tuning": {"seconds_per_observation": 300.0, "intercept_spread": 8.0, "whole_run_spread_factor": 1.0, "ahead_spread_factor": 1.0, "run_variance": 0.5, "drift_variance": 0.1, "run_memory": 1.0, "level_memory": 0.7, "new_run_variance": 1.5, "own_band_weight": 0.2, "habit_bpm": 0.0, "bias_variance": 0.07, "gain_variance": 0.07, "offset_time_constant_s": 900.0, "offset_doubt": 0.3, "offset_explains": 0.6, "effort_per_bpm": 0.005, "effort_sd": 0.05, "effort_drift": 0.1}, "clean": "iqr", "noise": "iid", "p": 1, "q": 1}, "method": "eb", "e_step": "monte-carlo", "rounds": 50, "secure": false, "seed": 0, "holdout": 0.2, "start": null, "epsilon": null, "delta": 1e-06, "max_dropout": 0.1, "max_collusion": 0.1}, "people": ["site/1", "site/2", "site/3"], "left_out": {}, "lost_afterwards": {}, "rounds": 12, "converged": true, "log_evidence": [-1029.957139527244, -1029.957139527244, -964.9809018093096, -961.8916502699955, -959.2867419277084, -955.9363526237356, -952.7850908070455, -949.3826820095255, -948.4690002595703, -948.3882884229699, -948.460791281805, -948.4544001604243], "errors": [], "bytes_to_each_device": 479.0, "bytes_from_each_device": 168.0, "seconds": 0.02460016099985296, "objective": [-1048.3803712761962, -1048.3803712761962, -965.3948221483724, -959.8879888267421, -957.3567331200114, -952.7211091739925, -948.6047648977235, -944.7941457728855, -944.330739160998, -944.2830813533823, -944.2728754700322, -944.2694669523152], "uncertainties": [{"covariance": [[0.04681820296373629, -0.0004552855731872761, -0.007718178934670015, 0.01714810118987599], [-0.0004552855731872761, 1.4766414649825627e-05, 0.0005227208231958424, -0.0010596003684833445], [-0.007718178934670011, 0.0005227208231958424, 0.03829580519635991, -0.060217347738984496], [0.01714810118987599, -0.0010596003684833445, -0.060217347738984496, 0.10418255760828071]], "degrees_of_freedom": [1.0, 1.0, 1.122170310817244, 1.1250655887224408]}], "privacy": "", "notes": [], "model_number": 2, "timetable": null}');
CREATE TABLE records (
    topic TEXT NOT NULL,
    key TEXT NOT NULL,
    value BLOB NOT NULL,
    PRIMARY KEY (topic, key)
);
CREATE TABLE steps (
    training INTEGER NOT NULL REFERENCES trainings,
    people TEXT NOT NULL,
    log_evidence REAL,
    objective REAL
, totals BLOB);
CREATE TABLE study (address TEXT NOT NULL, former_addresses TEXT NOT NULL DEFAULT '[]', statement TEXT NOT NULL DEFAULT '{}', stated_training TEXT, unreachable TEXT, progress TEXT, latest_training INTEGER, changes INTEGER NOT NULL DEFAULT 0, published INTEGER, unswept INTEGER NOT NULL DEFAULT 0);
INSERT INTO "study" VALUES('127.0.0.1:42075','[]','{"title": "Hill running", "contact": "lab@example.org", "plan": {"settings": {"model": "arx", "p": 1, "q": 1, "clean": "iqr", "noise": "iid", "holdout": 0.2, "checksum": "POUuHwx+vLo="}, "method": "eb", "standing": true}}','{"specification": {"model": "arx", "whole_run": [], "ahead": [{"name": "heart rate 1 s ago", "formula": "lag(heart_rate_bpm, 1)", "spread": 0.01}, {"name": "speed now", "formula": "lag(speed_mps, 0)", "spread": 0.1}, {"name": "speed 1 s ago", "formula": "lag(speed_mps, 1)", "spread": 0.1}], "sports": ["running"], "effort": "speed_mps", "usual_efforts": [2.5, 3.0], "channels": [], "inputs": [], "horizons": [{"seconds": 1, "seconds_per_observation": 1.0, "unplanned_widening": 1.0}], "tuning": {"seconds_per_observation": 300.0, "intercept_spread": 8.0, "whole_run_spread_factor": 1.0, "ahead_spread_factor": 1.0, "run_variance": 0.5, "drift_variance": 0.1, "run_memory": 1.0, "level_memory": 0.7, "new_run_variance": 1.5, "own_band_weight": 0.2, "habit_bpm": 0.0, "bias_variance": 0.07, "gain_variance": 0.07, "offset_time_constant_s": 900.0, "offset_doubt": 0.3, "offset_explains": 0.6, "effort_per_bpm": 0.005, "effort_sd": 0.05, "effort_drift": 0.1}, "clean": "iqr", "noise": "iid", "p": 1, "q": 1}, "method": "eb", "e_step": "monte-carlo", "rounds": 50, "secure": false, "seed": 0, "holdout": 0.2, "start": null, "epsilon": null, "delta": 1e-06, "max_dropout": 0.1, "max_collusion": 0.1}',NULL,'Model 2 is of 3 people.',1,13,13,0);
CREATE TABLE trainings (
    number INTEGER PRIMARY KEY,
    options TEXT NOT NULL,
    enlisted TEXT NOT NULL,
    result TEXT,
    delivered INTEGER NOT NULL DEFAULT 0,
    closed INTEGER NOT NULL DEFAULT 0,
    error TEXT
, standing INTEGER NOT NULL DEFAULT 0, versions TEXT NOT NULL DEFAULT '{}', undelivered TEXT NOT NULL DEFAULT '[]');
INSERT INTO "trainings" VALUES(1,'{"specification": {"model": "arx", "whole_run": [], "ahead": [{"name": "heart rate 1 s ago", "formula": "lag(heart_rate_bpm, 1)", "spread": 0.01}, {"name": "speed now", "formula": "lag(speed_mps, 0)", "spread": 0.1}, {"name": "speed 1 s ago", "formula": "lag(speed_mps, 1)", "spread": 0.1}], "sports": ["running"], "effort": "speed_mps", "usual_efforts": [2.5, 3.0], "channels": [], "inputs": [], "horizons": [{"seconds": 1, "seconds_per_observation": 1.0, "unplanned_widening": 1.0}], "tuning": {"seconds_per_observation": 300.0, "intercept_spread": 8.0, "whole_run_spread_factor": 1.0, "ahead_spread_factor": 1.0, "run_variance": 0.5, "drift_variance": 0.1, "run_memory": 1.0, "level_memory": 0.7, "new_run_variance": 1.5, "own_band_weight": 0.2, "habit_bpm": 0.0, "bias_variance": 0.07, "gain_variance": 0.07, "offset_time_constant_s": 900.0, "offset_doubt": 0.3, "offset_explains": 0.6, "effort_per_bpm": 0.005, "effort_sd": 0.05, "effort_drift": 0.1}, "clean": "iqr", "noise": "iid", "p": 1, "q": 1}, "method": "eb", "e_step": "monte-carlo", "rounds": 50, "secure": false, "seed": 0, "holdout": 0.2, "start": null, "epsilon": null, "delta": 1e-06, "max_dropout": 0.1, "max_collusion": 0.1}','[]',NULL,0,0,NULL,1,'{}','[]');
CREATE TABLE withdrawn (ticket TEXT NOT NULL, certificate TEXT, participant INTEGER);
INSERT INTO "withdrawn" VALUES('ef1333f4451328157833c9865b74525da11d329f70b3fc545e67f7b1c6702560','ece19723438fdba030a9de548b20656bce814f5f2e5a87d28f2b0ab4a762dd91',4);
INSERT INTO "withdrawn" VALUES('7ebfd9fcb64668739c1f5d4d085f90d7a5666719eb919f5c62fb1640487ca757',NULL,NULL);
CREATE UNIQUE INDEX live_names ON devices (name) WHERE NOT revoked;
CREATE INDEX revoked_devices ON devices (name, serial) WHERE revoked;
CREATE INDEX withdrawn_tickets ON withdrawn (ticket);
CREATE INDEX contributions_of_devices ON contributions (device, refusal);
CREATE INDEX current_models ON models (number) WHERE result IS NOT NULL;
COMMIT;
PRAGMA user_version = 2;
