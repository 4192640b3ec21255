-- A dump of a database that the release with schema 12 wrote. cmd/ginway/upgrade_test.go says what it holds.
BEGIN TRANSACTION;
CREATE TABLE access_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "access_migrations" VALUES(1,0,1,'2026-12-19 19:08:46');
INSERT INTO "access_migrations" VALUES(2,1,1,'2026-12-19 19:08:46');
CREATE TABLE api_keys (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
CREATE TABLE audit_log (
    id     BIGINT NOT NULL,
    actor  TEXT NOT NULL,
    source TEXT NOT NULL,
    action TEXT NOT NULL
);
INSERT INTO "audit_log" VALUES(1797707330512086,'admin','127.0.0.1','PUT /api/v1/subscribers/ada');
INSERT INTO "audit_log" VALUES(1797707330592070,'admin','127.0.0.1','PUT /api/v1/subscribers/ada/features/forward');
INSERT INTO "audit_log" VALUES(1797707330647585,'admin','127.0.0.1','PUT /api/v1/polls/song');
INSERT INTO "audit_log" VALUES(1797707330743562,'admin','127.0.0.1','PUT /api/v1/polls/slow');
INSERT INTO "audit_log" VALUES(1797707330804440,'admin','127.0.0.1','PUT /api/v1/polls/free');
CREATE TABLE calendar_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "calendar_migrations" VALUES(1,0,1,'2026-12-19 19:08:46');
INSERT INTO "calendar_migrations" VALUES(2,1,1,'2026-12-19 19:08:46');
CREATE TABLE calendar_sources (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
CREATE TABLE calendars (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
CREATE TABLE call_records (
    id       INTEGER PRIMARY KEY,
    caller   TEXT NOT NULL,
    called   TEXT NOT NULL,
    document TEXT NOT NULL
);
INSERT INTO "call_records" VALUES(1840852307504757694,'+4530000005','+4590000001','{"id":"1840852307504757694","network":"inap","source":"point code 100, subsystem 241","caller":"+4530000005","called":"+4590000001","started":"2026-12-19T19:08:51.547614569Z","ended":"2026-12-19T19:08:51.551038821Z","ended_by":"callee","cause":16,"text":"Vote counted","branches":[{"kind":"service","to":"+4590000001","via":"televote","at_ms":0,"took_ms":3,"outcome":"done","asked_us":159,"replied_us":3369}],"legs":[{"at_ms":0,"dialogue":"001c1dc0/00de82b4"}]}');
INSERT INTO "call_records" VALUES(1840852307556793278,'+4530000006','+4590000001','{"id":"1840852307556793278","network":"inap","source":"point code 100, subsystem 241","caller":"+4530000006","called":"+4590000001","started":"2026-12-19T19:08:51.59843085Z","ended":"2026-12-19T19:08:51.603816596Z","ended_by":"callee","cause":16,"text":"Vote counted","branches":[{"kind":"service","to":"+4590000001","via":"televote","at_ms":2,"took_ms":3,"outcome":"done","asked_us":2164,"replied_us":5278}],"legs":[{"at_ms":0,"dialogue":"001c1dc1/00de82b5"}]}');
CREATE TABLE console_accounts (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
CREATE TABLE console_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "console_migrations" VALUES(1,0,1,'2026-12-19 19:08:46');
INSERT INTO "console_migrations" VALUES(2,1,1,'2026-12-19 19:08:46');
CREATE TABLE console_sessions (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
CREATE TABLE core_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "core_migrations" VALUES(1,0,1,'2026-12-19 19:08:46');
INSERT INTO "core_migrations" VALUES(2,1,1,'2026-12-19 19:08:46');
CREATE TABLE feature_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "feature_migrations" VALUES(1,0,1,'2026-12-19 19:08:46');
INSERT INTO "feature_migrations" VALUES(2,1,1,'2026-12-19 19:08:46');
CREATE TABLE features_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "features_migrations" VALUES(1,0,1,'2026-12-19 19:08:46');
INSERT INTO "features_migrations" VALUES(2,1,1,'2026-12-19 19:08:46');
CREATE TABLE host_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "host_migrations" VALUES(1,0,1,'2026-12-19 19:08:46');
INSERT INTO "host_migrations" VALUES(2,1,1,'2026-12-19 19:08:46');
CREATE TABLE number_groups (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
CREATE TABLE number_translations (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
CREATE TABLE record_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "record_migrations" VALUES(1,0,1,'2026-12-19 19:08:46');
INSERT INTO "record_migrations" VALUES(2,1,1,'2026-12-19 19:08:46');
CREATE TABLE remote_services (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
CREATE TABLE revisions (
    name     TEXT PRIMARY KEY,
    revision BIGINT NOT NULL
);
INSERT INTO "revisions" VALUES('schema',12);
INSERT INTO "revisions" VALUES('subscribers',1);
INSERT INTO "revisions" VALUES('subscriber_features',1);
INSERT INTO "revisions" VALUES('televote_polls',3);
CREATE TABLE secrets (
    name  TEXT PRIMARY KEY,
    value BYTEA NOT NULL
);
INSERT INTO "secrets" VALUES('televote',X'525635374751563636574E493734495148374A4954433236445A');
CREATE TABLE subscriber_features (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "subscriber_features" VALUES('ada','{"kinds":{"forward":{"busy":"tel:+4570000002"}}}',1);
CREATE TABLE subscriber_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "subscriber_migrations" VALUES(1,0,1,'2026-12-19 19:08:46');
INSERT INTO "subscriber_migrations" VALUES(2,1,1,'2026-12-19 19:08:46');
CREATE TABLE subscribers (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "subscribers" VALUES('ada','{"id":"ada","name":"Ada","number":"+4531000001","credentials":{"realm":"ginway","digests":{"+4531000001":"5328223674cf14e8b2f8cbb57842475f","31000001":"30574f6763a95e3fdd179caa2b91adbc","ada":"91cb47101ce55b5d3c52218dfdf4b809"}}}',1);
CREATE TABLE televote_ballots (
    poll      BIGINT NOT NULL,
    call_hash BYTEA NOT NULL,
    verdict   TEXT NOT NULL,
    PRIMARY KEY (poll, call_hash)
) WITHOUT ROWID;
INSERT INTO "televote_ballots" VALUES(54067693234047,X'8ED0F85E78439E01D09CABEC61F0CAC9','counted');
INSERT INTO "televote_ballots" VALUES(54851055696268,X'D846334725B300B428BE09986288FAAE','counted');
INSERT INTO "televote_ballots" VALUES(54851055696268,X'EE1BE14266833844E4FAD0A3F1B326D1','counted');
INSERT INTO "televote_ballots" VALUES(97104846390428,X'47BAC3A23B1104BD66719A889DB1ED30','unknown option');
INSERT INTO "televote_ballots" VALUES(97104846390428,X'65407DE98B1FAD611E6772DEB24AE421','repeat vote');
CREATE TABLE televote_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "televote_migrations" VALUES(1,0,1,'2026-12-19 19:08:46');
INSERT INTO "televote_migrations" VALUES(2,1,1,'2026-12-19 19:08:46');
CREATE TABLE televote_polls (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "televote_polls" VALUES('song','{"id":97104846390428,"name":"song","question":"","repeat":"once","public":false,"options":[{"id":"1","label":"","number":"+4590000001"},{"id":"2","label":""}]}',1);
INSERT INTO "televote_polls" VALUES('slow','{"id":54067693234047,"name":"slow","question":"","repeat":"876000h","public":false,"options":[{"id":"1","label":""}]}',2);
INSERT INTO "televote_polls" VALUES('free','{"id":54851055696268,"name":"free","question":"","repeat":"unlimited","public":false,"options":[{"id":"1","label":""}]}',3);
CREATE TABLE televote_tallies (
    poll      BIGINT NOT NULL,
    minute    BIGINT NOT NULL,
    network   TEXT NOT NULL,
    option_id TEXT NOT NULL,
    verdict   TEXT NOT NULL,
    votes     BIGINT NOT NULL,
    PRIMARY KEY (poll, minute, network, option_id, verdict)
) WITHOUT ROWID;
INSERT INTO "televote_tallies" VALUES(54067693234047,29961788,'web','1','counted',1);
INSERT INTO "televote_tallies" VALUES(54851055696268,29961788,'web','1','counted',2);
INSERT INTO "televote_tallies" VALUES(97104846390428,29961788,'inap','1','counted',2);
INSERT INTO "televote_tallies" VALUES(97104846390428,29961788,'web','','unknown option',1);
INSERT INTO "televote_tallies" VALUES(97104846390428,29961788,'web','1','counted',2);
INSERT INTO "televote_tallies" VALUES(97104846390428,29961788,'web','2','repeat vote',1);
CREATE TABLE televote_voters (
    poll       BIGINT NOT NULL,
    voter_hash BYTEA NOT NULL,
    counted_at BIGINT NOT NULL,
    call_hash  BYTEA,
    PRIMARY KEY (poll, voter_hash)
) WITHOUT ROWID;
INSERT INTO "televote_voters" VALUES(54067693234047,X'37D274E5BBBA544347624A4A0DD189CD',1797707331426,NULL);
INSERT INTO "televote_voters" VALUES(54851055696268,X'83C59BC2DA27D9123990953AA4CF9D3C',1797707331477,NULL);
INSERT INTO "televote_voters" VALUES(97104846390428,X'32EF8CC3C8BD9AA0C799FFABE58F621C',1797707331394,NULL);
INSERT INTO "televote_voters" VALUES(97104846390428,X'6A43DFF1F42358CD1D1AFA74FC3775C7',1797707330934,X'21D30F3E028CB892F10EEF8E869750DB');
INSERT INTO "televote_voters" VALUES(97104846390428,X'D6D9493C82298CAD7296EF8E3F50E4DF',1797707331547,X'0B28FE88F6E59F478E86BACAD9518C19');
INSERT INTO "televote_voters" VALUES(97104846390428,X'E34A30D1DE212F3DD2793800FD84E5CE',1797707331600,X'A80FC8C83648865A11A84AD156090E02');
CREATE INDEX subscribers_revision ON subscribers (revision);
CREATE INDEX remote_services_revision ON remote_services (revision);
CREATE INDEX console_accounts_revision ON console_accounts (revision);
CREATE INDEX console_sessions_revision ON console_sessions (revision);
CREATE INDEX audit_log_id ON audit_log (id);
CREATE INDEX subscriber_features_revision ON subscriber_features (revision);
CREATE INDEX televote_polls_revision ON televote_polls (revision);
CREATE INDEX calendars_revision ON calendars (revision);
CREATE INDEX calendar_sources_revision ON calendar_sources (revision);
CREATE INDEX number_translations_revision ON number_translations (revision);
CREATE INDEX number_groups_revision ON number_groups (revision);
CREATE INDEX api_keys_revision ON api_keys (revision);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('core_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('subscriber_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('record_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('host_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('console_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('feature_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('televote_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('calendar_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('features_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('access_migrations',2);
COMMIT;
