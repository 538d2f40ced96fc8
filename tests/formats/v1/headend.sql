BEGIN TRANSACTION;
CREATE TABLE acks (
	event INTEGER NOT NULL, 
	unit TEXT NOT NULL, 
	status TEXT, 
	received_s DOUBLE, 
	message TEXT, 
	PRIMARY KEY (event, unit), 
	FOREIGN KEY(event) REFERENCES events (id), 
	FOREIGN KEY(unit) REFERENCES units (id)
);
INSERT INTO "acks" VALUES(1,'home-1','accepted',1705276860.0,'{"type":"ack","event":1,"status":"accepted","loads":{"heat":{"result":"done","reason":"cycled off 50 % of every 30 min by the head-end until 03:01 (event 1)"}},"reason":""}');
INSERT INTO "acks" VALUES(1,'home-2',NULL,NULL,NULL);
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE audit (
	id INTEGER NOT NULL, 
	time_s DOUBLE NOT NULL, 
	actor TEXT NOT NULL, 
	action TEXT NOT NULL, 
	detail TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "audit" VALUES(1,1705276800.0,'bench','enroll','home-1 in g');
INSERT INTO "audit" VALUES(2,1705276800.0,'bench','prices','3 slots in EUR, 2024-01-15T00:00:00Z to 2024-01-15T03:00:00Z');
INSERT INTO "audit" VALUES(3,1705276800.0,'bench','enroll','home-2 in g');
INSERT INTO "audit" VALUES(4,1705276860.0,'bench','cycle','event 1 from 2024-01-15T00:01:00Z: cycle group/g, space_heater, off 50 % of 30 min, none, for 2 h');
CREATE TABLE counters (
	name TEXT NOT NULL, 
	value BIGINT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "counters" VALUES('prices_edition',1);
INSERT INTO "counters" VALUES('seq_reserved',1705276810001);
CREATE TABLE events (
	id INTEGER NOT NULL, 
	action TEXT NOT NULL, 
	target TEXT NOT NULL, 
	kinds JSON NOT NULL, 
	start_s DOUBLE NOT NULL, 
	end_s DOUBLE NOT NULL, 
	ramp_s DOUBLE NOT NULL, 
	off_percent DOUBLE NOT NULL, 
	period_s DOUBLE NOT NULL, 
	stagger TEXT NOT NULL, 
	smart BOOLEAN NOT NULL, 
	only_event INTEGER, 
	stop_s DOUBLE NOT NULL, 
	restored_by INTEGER, 
	sent_s DOUBLE, 
	PRIMARY KEY (id)
);
INSERT INTO "events" VALUES(1,'cycle','group/g','["space_heater"]',1705276860.0,1705284060.0,0.0,50.0,1800.0,'none',0,NULL,1705284060.0,NULL,NULL);
CREATE TABLE memberships (
	unit TEXT NOT NULL, 
	name TEXT NOT NULL, 
	PRIMARY KEY (unit, name), 
	FOREIGN KEY(unit) REFERENCES units (id)
);
INSERT INTO "memberships" VALUES('home-1','g');
INSERT INTO "memberships" VALUES('home-2','g');
CREATE TABLE prices (
	start_s DOUBLE NOT NULL, 
	end_s DOUBLE NOT NULL, 
	price DOUBLE NOT NULL, 
	currency TEXT NOT NULL, 
	PRIMARY KEY (start_s)
);
INSERT INTO "prices" VALUES(1705276800.0,1705280400.0,0.0,'EUR');
INSERT INTO "prices" VALUES(1705280400.0,1705284000.0,0.1,'EUR');
INSERT INTO "prices" VALUES(1705284000.0,1705287600.0,0.2,'EUR');
CREATE TABLE reports (
	unit TEXT NOT NULL, 
	id TEXT NOT NULL, 
	time_s DOUBLE NOT NULL, 
	received_s DOUBLE NOT NULL, 
	message TEXT NOT NULL, 
	PRIMARY KEY (unit, id), 
	FOREIGN KEY(unit) REFERENCES units (id)
);
INSERT INTO "reports" VALUES('home-1','a708492545caa115',1705276800.0,1705276800.0,'{"type":"report","id":"a708492545caa115","time":"2024-01-15T00:00:00Z","clock_trusted":true,"groups":["g"],"loads":{"pool":{"kind":"pool_pump","power_kw":1.1,"powered":true,"rule":"logic","reason":"in its cheapest 6 h, until 04:00","served_s":0},"heat":{"kind":"space_heater","power_kw":7.0,"powered":false,"rule":"min_time","reason":"minimum off time of 5 min","running":false},"dishes":{"kind":"dishwasher","power_kw":2.0,"powered":true,"rule":"safety","reason":"essential load","running":false}},"price":0.0,"currency":"EUR","dropped":{},"faults":["sensor room gives no reading"]}');
INSERT INTO "reports" VALUES('home-1','8a4ebafeb5c1c781',1705276860.0,1705276860.0,'{"type":"report","id":"8a4ebafeb5c1c781","time":"2024-01-15T00:01:00Z","clock_trusted":true,"groups":["g"],"loads":{"pool":{"kind":"pool_pump","power_kw":1.1,"powered":true,"rule":"logic","reason":"in its cheapest 6 h, until 04:00","served_s":60},"heat":{"kind":"space_heater","power_kw":7.0,"powered":false,"rule":"command","reason":"cycled off 50 % of every 30 min by the head-end until 03:01 (event 1)","running":false,"event":1},"dishes":{"kind":"dishwasher","power_kw":2.0,"powered":true,"rule":"safety","reason":"essential load","running":false}},"price":0.0,"currency":"EUR","dropped":{},"faults":["sensor room gives no reading"]}');
CREATE TABLE units (
	id TEXT NOT NULL, 
	password_hash TEXT NOT NULL, 
	enrolled_s DOUBLE NOT NULL, 
	online BOOLEAN NOT NULL, 
	heard_s DOUBLE, 
	report TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "units" VALUES('home-1','$7$101$POwb8AGW5oeYXGqD$0mpYxGg9kpr+1ulcY8pzlmWyUtNiMevBuLQYBuUmFjvVULDrCoNgP8udsOJG1sNo+e8p8mA2wBQHvkJXxk4qlg==',1705276800.0,1,1705276860.0,'{"type":"report","id":"8a4ebafeb5c1c781","time":"2024-01-15T00:01:00Z","clock_trusted":true,"groups":["g"],"loads":{"pool":{"kind":"pool_pump","power_kw":1.1,"powered":true,"rule":"logic","reason":"in its cheapest 6 h, until 04:00","served_s":60},"heat":{"kind":"space_heater","power_kw":7.0,"powered":false,"rule":"command","reason":"cycled off 50 % of every 30 min by the head-end until 03:01 (event 1)","running":false,"event":1},"dishes":{"kind":"dishwasher","power_kw":2.0,"powered":true,"rule":"safety","reason":"essential load","running":false}},"price":0.0,"currency":"EUR","dropped":{},"faults":["sensor room gives no reading"]}');
INSERT INTO "units" VALUES('home-2','$7$101$wL2rI6QDh8z4L4bv$nTRGw8qfotrM4XWcNaFkann/TXpkiO6KTzP13vEFuD1sfgdB9yJurtnt6t8I8S0rTLk/2FQsp39gSBsdnBNE6w==',1705276800.0,0,NULL,NULL);
CREATE INDEX events_by_stop ON events (stop_s);
CREATE INDEX memberships_by_name ON memberships (name);
CREATE INDEX reports_by_time ON reports (time_s);
COMMIT;
