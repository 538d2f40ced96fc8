BEGIN TRANSACTION;
CREATE TABLE document (name TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "document" VALUES('last_seqs','{}');
INSERT INTO "document" VALUES('lessons','{"houses":{},"uses":{}}');
INSERT INTO "document" VALUES('wishes','{"away_until_s":1705363200.0,"overrides":[{"load":"pool","time_s":1705278600.0,"key":"run_hours","was":2.0,"wanted":2.5,"extra_cost":0.0}]}');
INSERT INTO "document" VALUES('memory','{"boot_id":"simulated-0","saved_s":1705280400.0,"loads":{"pool":{"powered":false,"held_s":0.0,"restrained":false,"running":null,"duty":{"phase_s":0.0,"phase_seen_whole":false,"on_s":null,"off_s":null,"age_s":0.0},"shed_s":0.0,"free_s":3600.0,"recover_left_s":0.0,"guard":null,"since_hygiene_s":0.0,"window_start_s":1705276800.0,"served_s":1740.0,"override_left_s":0.0,"override_until_s":1705280400.0,"boosted":false,"reading_c":null,"unchanged_s":3600.0,"trouble":null,"target":null,"run_for_s":0.0,"ready":null},"washer":{"powered":true,"held_s":1000003600.0,"restrained":false,"running":false,"duty":{"phase_s":0.0,"phase_seen_whole":false,"on_s":null,"off_s":null,"age_s":0.0},"shed_s":0.0,"free_s":3600.0,"recover_left_s":0.0,"guard":null,"since_hygiene_s":0.0,"window_start_s":null,"served_s":0.0,"override_left_s":0.0,"override_until_s":null,"boosted":false,"reading_c":null,"unchanged_s":3600.0,"trouble":null,"target":null,"run_for_s":0.0,"ready":{"start_s":1705284000.0,"left_s":8100,"price_then":0.2,"begun":false}}},"public_key":"ed25519:Vmydxe3NsV0WvlWcjax/bOSS94WtsyjjxucbHN42OTk=","final":true}');
INSERT INTO "document" VALUES('sent_prices','{"currency":"","runs":[]}');
INSERT INTO "document" VALUES('local_prices','{"currency":"EUR","runs":[{"start":"2024-01-15T00:00:00Z","step_s":3600,"prices":[0.3,0.3,0.1,0.1,0.3,0.3,0.3,0.3,0.3,0.3,0.3,0.3]}]}');
CREATE TABLE history (
        series TEXT NOT NULL, day INTEGER NOT NULL, steps BLOB NOT NULL, PRIMARY KEY (series, day)
    );
CREATE TABLE outbox (
        number INTEGER PRIMARY KEY, payload BLOB NOT NULL, urgent INTEGER NOT NULL
    );
CREATE TABLE usage (day TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "usage" VALUES('2024-01-15','{"currency":"EUR","seen_s":3600.0,"priced_s":3600.0,"away_s":0.0,"loads":{"pool":{"kwh":0.966667,"cost":0.29,"saving":-0.032222,"assumed_s":3600.0,"powered_s":1740.0,"held_s":1860.0,"starts":1,"overrides":1},"washer":{"kwh":0.0,"cost":0.0,"timed_s":3600.0,"powered_s":3600.0}}}');
COMMIT;
PRAGMA user_version = 3;
