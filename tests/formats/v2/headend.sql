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
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0002');
CREATE TABLE audit (
	id INTEGER NOT NULL, 
	time_s DOUBLE NOT NULL, 
	actor TEXT NOT NULL, 
	action TEXT NOT NULL, 
	detail TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "audit" VALUES(1,1705276800.0,'operator','reduce','event 1 from 2024-01-15T00:00:00Z: reduce all, by 2.5 kW, to 6 kW, for 1 h');
CREATE TABLE counters (
	name TEXT NOT NULL, 
	value BIGINT NOT NULL, 
	PRIMARY KEY (name)
);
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
	sent_s DOUBLE, excess_kw DOUBLE DEFAULT '0' NOT NULL, limit_kw DOUBLE, 
	PRIMARY KEY (id)
);
INSERT INTO "events" VALUES(1,'reduce','all','[]',1705276800.0,1705280400.0,0.0,50.0,1800.0,'spread',0,NULL,1705280400.0,NULL,NULL,2.5,6.0);
CREATE TABLE memberships (
	unit TEXT NOT NULL, 
	name TEXT NOT NULL, 
	PRIMARY KEY (unit, name), 
	FOREIGN KEY(unit) REFERENCES units (id)
);
CREATE TABLE prices (
	start_s DOUBLE NOT NULL, 
	end_s DOUBLE NOT NULL, 
	price DOUBLE NOT NULL, 
	currency TEXT NOT NULL, 
	PRIMARY KEY (start_s)
);
CREATE TABLE reports (
	unit TEXT NOT NULL, 
	id TEXT NOT NULL, 
	time_s DOUBLE NOT NULL, 
	received_s DOUBLE NOT NULL, 
	message TEXT NOT NULL, 
	PRIMARY KEY (unit, id), 
	FOREIGN KEY(unit) REFERENCES units (id)
);
CREATE TABLE units (
	id TEXT NOT NULL, 
	password_hash TEXT NOT NULL, 
	enrolled_s DOUBLE NOT NULL, 
	online BOOLEAN NOT NULL, 
	heard_s DOUBLE, 
	report TEXT, 
	PRIMARY KEY (id)
);
CREATE INDEX events_by_stop ON events (stop_s);
CREATE INDEX memberships_by_name ON memberships (name);
CREATE INDEX reports_by_time ON reports (time_s);
COMMIT;
