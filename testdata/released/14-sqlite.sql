-- A dump of a database that the release with schema 14 wrote. cmd/ginway/upgrade_test.go says what it holds.
BEGIN TRANSACTION;
CREATE TABLE access_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "access_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "access_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE api_keys (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "api_keys" VALUES('web','{"name":"web","services":["televote"],"rate":10,"created":"2026-12-20T01:18:13.4256885Z","hash":"0JkoHcycoiHj0w8BAw5ZCjbtqapObp9sQ5QGk90Oaas="}',1);
CREATE TABLE audit_log (
    id     BIGINT NOT NULL,
    actor  TEXT NOT NULL,
    source TEXT NOT NULL,
    action TEXT NOT NULL
);
INSERT INTO "audit_log" VALUES(1797729493376175,'admin','127.0.0.1','PUT /api/v1/subscribers/ada');
INSERT INTO "audit_log" VALUES(1797729493380410,'admin','127.0.0.1','PUT /api/v1/subscribers/ada/features/forward');
INSERT INTO "audit_log" VALUES(1797729493383739,'admin','127.0.0.1','PUT /api/v1/subscribers/bob');
INSERT INTO "audit_log" VALUES(1797729493388062,'admin','127.0.0.1','PUT /api/v1/subscribers/cy');
INSERT INTO "audit_log" VALUES(1797729493394467,'admin','127.0.0.1','PUT /api/v1/subscribers/bob/calendar');
INSERT INTO "audit_log" VALUES(1797729493398844,'admin','127.0.0.1','PUT /api/v1/subscribers/bob/features/calendar');
INSERT INTO "audit_log" VALUES(1797729493406598,'admin','127.0.0.1','PUT /api/v1/subscribers/cy/calendar/source');
INSERT INTO "audit_log" VALUES(1797729493411011,'admin','127.0.0.1','PUT /api/v1/subscribers/cy/cpl');
INSERT INTO "audit_log" VALUES(1797729493414553,'admin','127.0.0.1','PUT /api/v1/groups/office');
INSERT INTO "audit_log" VALUES(1797729493418915,'admin','127.0.0.1','PUT /api/v1/numbers/+4581000001');
INSERT INTO "audit_log" VALUES(1797729493422825,'admin','127.0.0.1','PUT /api/v1/services/pizza');
INSERT INTO "audit_log" VALUES(1797729493426808,'admin','127.0.0.1','POST /api/v1/keys');
INSERT INTO "audit_log" VALUES(1797729493839563,'admin','127.0.0.1','PUT /api/v1/users/olga');
INSERT INTO "audit_log" VALUES(1797729493866859,'admin','127.0.0.1','PUT /api/v1/polls/song');
INSERT INTO "audit_log" VALUES(1797729493888950,'subscriber ada','127.0.0.1','log in');
INSERT INTO "audit_log" VALUES(1797739427210797,'admin','127.0.0.1','POST /api/v1/trunks/pstn/circuits/2/block');
CREATE TABLE blocked_circuits (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "blocked_circuits" VALUES('200/100/2','{}',1);
CREATE TABLE blocklist_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "blocklist_migrations" VALUES(1,0,1,'2026-12-20 04:03:47');
INSERT INTO "blocklist_migrations" VALUES(2,1,1,'2026-12-20 04:03:47');
CREATE TABLE calendar_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "calendar_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "calendar_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE calendar_sources (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "calendar_sources" VALUES('bob',NULL,1);
INSERT INTO "calendar_sources" VALUES('cy','{"url":"http://127.0.0.1:9001/cy.ics","tried":"2026-12-20T04:03:47.131046556Z","fetched":"2026-12-20T01:18:13.404159395Z","error":"127.0.0.1 is not a public address, and the operator has not allowed it"}',3);
CREATE TABLE calendars (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "calendars" VALUES('bob','{"times":"H4sIAAAAAAAA/3Jydff0swpzdvRx9XNxDOIKcw0K9vT3szLSM+CCyrmGufqFcIV6uliZJVmYJRmZG6elGZukJacacrmEBIc4BoVYGRkYmRkYGhiGGIBBFJdLiKufi5WRIZowSBBqHpgJtxYQAAD//0nF8gyHAAAA","changed":"2026-12-20T01:18:13.391897973Z"}',1);
INSERT INTO "calendars" VALUES('cy','{"times":"H4sIAAAAAAAA/3Jydff0swpzdvRx9XNxDOIKcw0K9vT3szLSM+CCyrmGufqFcIV6uliZJVmYJRmZG6elGZukJacacrmEBIc4BoVYGRkYmRkYGhiGGIBBFJdLiKufi5WRIZowSBBqHpgJtxYQAAD//0nF8gyHAAAA","changed":"2026-12-20T01:18:13.404157903Z"}',2);
CREATE TABLE call_records (
    id       INTEGER PRIMARY KEY,
    caller   TEXT NOT NULL,
    called   TEXT NOT NULL,
    document TEXT NOT NULL
);
INSERT INTO "call_records" VALUES(1840875001752884510,'+4530000001','+4590000001','{"id":"1840875001752884510","network":"sip","source":"voip","caller":"+4530000001","called":"+4590000001","started":"2026-12-20T01:18:13.899301733Z","ended":"2026-12-20T01:18:13.902183984Z","ended_by":"callee","cause":16,"text":"Vote counted","branches":[{"kind":"service","to":"+4590000001","via":"televote","at_ms":0,"took_ms":2,"outcome":"done","asked_us":181,"replied_us":2230}],"legs":[{"at_ms":0,"call_id":"762354c5eb5f41dcab4736aaaec2bf6f"}]}');
INSERT INTO "call_records" VALUES(1840875001756473630,'+4530000002','+4590000002','{"id":"1840875001756473630","network":"sip","source":"voip","caller":"+4530000002","called":"+4590000002","started":"2026-12-20T01:18:13.902806635Z","ended":"2026-12-20T01:18:13.913061811Z","ended_by":"callee","cause":16,"text":"Vote counted","branches":[{"kind":"service","to":"+4590000002","via":"televote","at_ms":0,"took_ms":10,"outcome":"done","asked_us":114,"replied_us":10007}],"legs":[{"at_ms":0,"call_id":"5231cb1e4724446480b9e4ceab8a3643"}]}');
INSERT INTO "call_records" VALUES(1840875001767845150,'+4530000001','+4590000002','{"id":"1840875001767845150","network":"sip","source":"voip","caller":"+4530000001","called":"+4590000002","started":"2026-12-20T01:18:13.913911805Z","ended":"2026-12-20T01:18:13.924291616Z","ended_by":"callee","cause":21,"text":"Null vote: repeat vote","branches":[{"kind":"service","to":"+4590000002","via":"televote","at_ms":0,"took_ms":9,"outcome":"done","asked_us":24,"replied_us":9881}],"legs":[{"at_ms":0,"call_id":"630802204ebb419b9f568e3fe23a7902"}]}');
INSERT INTO "call_records" VALUES(1840875001779046686,'+4530000003','+4531000002','{"id":"1840875001779046686","network":"sip","source":"voip","caller":"+4530000003","called":"+4531000002","started":"2026-12-20T01:18:13.924850036Z","ended":"2026-12-20T01:18:13.926626498Z","ended_by":"callee","cause":21,"text":"Busy according to the calendar; they will hear by mail that you called","branches":[{"kind":"service","to":"+4531000002","via":"calendar","at_ms":0,"took_ms":1,"outcome":"done","note":"the calendar of bob says busy","asked_us":35,"replied_us":1705}],"legs":[{"at_ms":0,"call_id":"24d791d75eaa4cf58e10b04958734b70"}]}');
CREATE TABLE console_accounts (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "console_accounts" VALUES('olga','{"role":"operator","hash":"CJjyTYyJe2rQ5+wojRz1AAPMow+sW8HJQ5CyO4aRnEg=","salt":"UYERWWU5PESZIGS55GQIUCMFI2","rounds":600000}',1);
CREATE TABLE console_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "console_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "console_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE console_sessions (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "console_sessions" VALUES('613d68e0204cb70cb4e025a37c5d4509e8e4751af6aecec59716c519cceb29a9','{"name":"ada","role":"subscriber","expires":"2026-12-20T13:18:13.887012146Z","password":"3262bc25a271d7cdcdc63e7894c0e47f4b0c360a1ead0796a8a81b14b5f8349f"}',1);
CREATE TABLE core_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "core_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "core_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE feature_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "feature_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "feature_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE features_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "features_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "features_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE host_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "host_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "host_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE mail_outbox (
    id        TEXT PRIMARY KEY,
    recipient TEXT NOT NULL,
    subject   TEXT NOT NULL,
    body      TEXT NOT NULL,
    created   BIGINT NOT NULL,
    due       BIGINT NOT NULL,
    attempts  BIGINT NOT NULL,
    done      BIGINT NOT NULL
);
INSERT INTO "mail_outbox" VALUES('9603db70f0ba6e44d7f91d49ded0bb1c8b74f278b8366cc1','a@example.net','Missed call from +4530000003','You had a call while your calendar said that you were busy.

Caller: +4530000003
Date: 2026-12-20 (Sunday)
Time: 02:18 CET
',1797729493925,1797729500964,3,0);
CREATE TABLE number_groups (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "number_groups" VALUES('office','{"members":{"11":"ada","12":"bob"}}',1);
CREATE TABLE number_translations (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "number_translations" VALUES('+4581000001','{"rules":[{"to":["tel:+4570000009"]}]}',1);
CREATE TABLE outbox_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "outbox_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "outbox_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE record_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "record_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "record_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE registrar_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "registrar_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "registrar_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE registrations (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "registrations" VALUES('ada','[{"contact":"sip:phone@127.0.0.1:51797","q":1000,"expires":"2026-12-20T02:18:13.89608123Z","transport":"udp","source":"127.0.0.1:51797","local":"127.0.0.1:5060","call_id":"33a2b3acaa859dac99cd3deadaa2a79b","cseq":1}]',1);
CREATE TABLE remote_services (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "remote_services" VALUES('pizza','{"json":"http://127.0.0.1:9002/pizza","called":["+4582*"],"allow":["+4570*"]}',1);
CREATE TABLE revisions (
    name     TEXT PRIMARY KEY,
    revision BIGINT NOT NULL
);
INSERT INTO "revisions" VALUES('schema',14);
INSERT INTO "revisions" VALUES('subscribers',3);
INSERT INTO "revisions" VALUES('subscriber_features',3);
INSERT INTO "revisions" VALUES('calendar_sources',3);
INSERT INTO "revisions" VALUES('calendars',2);
INSERT INTO "revisions" VALUES('number_groups',1);
INSERT INTO "revisions" VALUES('number_translations',1);
INSERT INTO "revisions" VALUES('remote_services',1);
INSERT INTO "revisions" VALUES('api_keys',1);
INSERT INTO "revisions" VALUES('console_accounts',1);
INSERT INTO "revisions" VALUES('televote_polls',1);
INSERT INTO "revisions" VALUES('console_sessions',1);
INSERT INTO "revisions" VALUES('registrations',1);
INSERT INTO "revisions" VALUES('blocked_circuits',1);
CREATE TABLE secrets (
    name  TEXT PRIMARY KEY,
    value BYTEA NOT NULL
);
INSERT INTO "secrets" VALUES('televote',X'504E4D335954443554554F364245345A4647564758463745524F');
CREATE TABLE subscriber_features (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "subscriber_features" VALUES('ada','{"kinds":{"forward":{"busy":"tel:+4570000002"}}}',1);
INSERT INTO "subscriber_features" VALUES('bob','{"kinds":{"calendar":{"free":[],"busy":[],"mail":true}}}',2);
INSERT INTO "subscriber_features" VALUES('cy','{"kinds":{"cpl":{"source":"\u003ccpl\u003e\u003cincoming\u003e\u003creject status=\"busy\"/\u003e\u003c/incoming\u003e\u003c/cpl\u003e"}}}',3);
CREATE TABLE subscriber_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "subscriber_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "subscriber_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
CREATE TABLE subscribers (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "subscribers" VALUES('ada','{"id":"ada","name":"ada","number":"+4531000001","zone":"Europe/Copenhagen","email":"a@example.net","credentials":{"realm":"example.net","digests":{"+4531000001":"b49259249e43d5f49e420fc068ddd93b","31000001":"57d483279e8c9a7a6dbe6609c9f57d49","ada":"3674f818ce74926c641a21e01b1fbfc6"}}}',1);
INSERT INTO "subscribers" VALUES('bob','{"id":"bob","name":"bob","number":"+4531000002","zone":"Europe/Copenhagen","email":"a@example.net","credentials":{"realm":"example.net","digests":{"+4531000002":"509adf9f8c18f84630ebee8df0523054","31000002":"c8868155f9dbe93cd42f0e333fb678a4","bob":"48e4ca92a0bc7e0e5b9580281ad34dd7"}}}',2);
INSERT INTO "subscribers" VALUES('cy','{"id":"cy","name":"cy","number":"+4531000003","zone":"Europe/Copenhagen","email":"a@example.net","credentials":{"realm":"example.net","digests":{"+4531000003":"432172456a2831bc385a7d0ec730a6eb","31000003":"79ce32f09cb73798acfb17e79b25026d","cy":"9652cea6fad553bfcc2061ff61e5f32f"}}}',3);
CREATE TABLE televote_ledger (
    poll    BIGINT NOT NULL,
    page    BIGINT NOT NULL,
    entries BYTEA NOT NULL,
    PRIMARY KEY (poll, page)
);
INSERT INTO "televote_ledger" VALUES(105206867868759,1,X'00BE350D4C4069F62006B9520B4F4601A29107238C');
INSERT INTO "televote_ledger" VALUES(105206867868759,2,X'00AB3DFCDB8FFDAD701F895C86F39B01A29107238E');
INSERT INTO "televote_ledger" VALUES(105206867868759,3,X'05643335A09A92E756BA44');
CREATE TABLE televote_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "televote_migrations" VALUES(1,0,1,'2026-12-20 01:18:13');
INSERT INTO "televote_migrations" VALUES(2,1,1,'2026-12-20 01:18:13');
INSERT INTO "televote_migrations" VALUES(3,2,1,'2026-12-20 01:18:13');
CREATE TABLE televote_polls (
    name     TEXT PRIMARY KEY,
    document TEXT,
    revision BIGINT NOT NULL
);
INSERT INTO "televote_polls" VALUES('song','{"id":105206867868759,"name":"song","question":"Best?","repeat":"once","public":true,"options":[{"id":"1","label":"One","number":"+4590000001"},{"id":"2","label":"Two","number":"+4590000002"}]}',1);
CREATE TABLE televote_tallies (
    poll      BIGINT NOT NULL,
    minute    BIGINT NOT NULL,
    network   TEXT NOT NULL,
    option_id TEXT NOT NULL,
    verdict   TEXT NOT NULL,
    votes     BIGINT NOT NULL,
    PRIMARY KEY (poll, minute, network, option_id, verdict)
) WITHOUT ROWID;
INSERT INTO "televote_tallies" VALUES(105206867868759,29962158,'sip','1','counted',1);
INSERT INTO "televote_tallies" VALUES(105206867868759,29962158,'sip','2','counted',1);
INSERT INTO "televote_tallies" VALUES(105206867868759,29962158,'sip','2','repeat vote',1);
CREATE INDEX subscribers_revision ON subscribers (revision);
CREATE INDEX remote_services_revision ON remote_services (revision);
CREATE INDEX console_accounts_revision ON console_accounts (revision);
CREATE INDEX console_sessions_revision ON console_sessions (revision);
CREATE INDEX audit_log_id ON audit_log (id);
CREATE INDEX subscriber_features_revision ON subscriber_features (revision);
CREATE INDEX mail_outbox_due ON mail_outbox (due);
CREATE INDEX mail_outbox_recipient ON mail_outbox (recipient);
CREATE INDEX televote_polls_revision ON televote_polls (revision);
CREATE INDEX calendars_revision ON calendars (revision);
CREATE INDEX calendar_sources_revision ON calendar_sources (revision);
CREATE INDEX number_translations_revision ON number_translations (revision);
CREATE INDEX number_groups_revision ON number_groups (revision);
CREATE INDEX registrations_revision ON registrations (revision);
CREATE INDEX api_keys_revision ON api_keys (revision);
CREATE INDEX blocked_circuits_revision ON blocked_circuits (revision);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('core_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('subscriber_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('record_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('host_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('console_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('feature_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('outbox_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('televote_migrations',3);
INSERT INTO "sqlite_sequence" VALUES('calendar_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('features_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('registrar_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('access_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('blocklist_migrations',2);
COMMIT;
