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
INSERT INTO "acks" VALUES(1,'a',NULL,NULL,NULL);
INSERT INTO "acks" VALUES(2,'b',NULL,NULL,NULL);
INSERT INTO "acks" VALUES(3,'a',NULL,NULL,NULL);
INSERT INTO "acks" VALUES(4,'b',NULL,NULL,NULL);
CREATE TABLE alarms (
	id INTEGER NOT NULL, 
	"key" TEXT NOT NULL, 
	text TEXT NOT NULL, 
	raised_s DOUBLE NOT NULL, 
	cleared_s DOUBLE, 
	acknowledged_s DOUBLE, 
	acknowledged_by TEXT, 
	posted INTEGER NOT NULL, 
	PRIMARY KEY (id)
);
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0004');
CREATE TABLE audit (
	id INTEGER NOT NULL, 
	time_s DOUBLE NOT NULL, 
	actor TEXT NOT NULL, 
	action TEXT NOT NULL, 
	detail TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "audit" VALUES(1,1705276800.0,'head-end','serve','started on mqtt://127.0.0.1:34433');
INSERT INTO "audit" VALUES(2,1705276800.0,'test','enroll','a');
INSERT INTO "audit" VALUES(3,1705276800.0,'test','enroll','b');
INSERT INTO "audit" VALUES(4,1705276800.0,'test','enroll','sub-east');
INSERT INTO "audit" VALUES(5,1705276800.0,'test','enroll','sub-west');
INSERT INTO "audit" VALUES(6,1705276800.0,'test','user','demo is operator, with a new password');
INSERT INTO "audit" VALUES(7,1705276860.0,'feeder east','reduce','event 1 from 2024-01-15T00:01:00Z: reduce unit/a, planning under 4.56 kW, for 24 h');
INSERT INTO "audit" VALUES(8,1705276860.0,'feeder east','reduce','event 2 from 2024-01-15T00:01:00Z: reduce unit/b, planning under 8.56 kW, for 24 h');
INSERT INTO "audit" VALUES(9,1705280460.0,'feeder east','reduce','event 3 from 2024-01-15T01:01:00Z: reduce unit/a, planning under 6.5 kW, for 24 h');
INSERT INTO "audit" VALUES(10,1705280460.0,'feeder east','reduce','event 4 from 2024-01-15T01:01:00Z: reduce unit/b, planning under 10.5 kW, for 24 h');
INSERT INTO "audit" VALUES(11,1705276800.0,'test','propose','proposal 1: 1 turn of heating saves 4.20 EUR');
CREATE TABLE counters (
	name TEXT NOT NULL, 
	value BIGINT NOT NULL, 
	PRIMARY KEY (name)
);
CREATE TABLE documents (
	name TEXT NOT NULL, 
	json TEXT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "documents" VALUES('reading','{"time_s":0.0,"mw":null,"source":"","rejected":0}');
INSERT INTO "documents" VALUES('feeders','{"by_name":{"east":{"time_s":1705280520.0,"now_kw":13.0,"hours":[{"start_s":1705276800.0,"kw":13.0,"low_kw":12.66,"high_kw":13.33},{"start_s":1705280400.0,"kw":12.85,"low_kw":10.67,"high_kw":15.02},{"start_s":1705284000.0,"kw":12.7,"low_kw":9.72,"high_kw":15.68},{"start_s":1705287600.0,"kw":12.57,"low_kw":9.01,"high_kw":16.12},{"start_s":1705291200.0,"kw":12.44,"low_kw":8.44,"high_kw":16.44},{"start_s":1705294800.0,"kw":12.32,"low_kw":7.95,"high_kw":16.68},{"start_s":1705298400.0,"kw":12.2,"low_kw":7.53,"high_kw":16.87},{"start_s":1705302000.0,"kw":12.09,"low_kw":7.16,"high_kw":17.02},{"start_s":1705305600.0,"kw":11.99,"low_kw":6.83,"high_kw":17.14},{"start_s":1705309200.0,"kw":11.89,"low_kw":6.54,"high_kw":17.23},{"start_s":1705312800.0,"kw":11.79,"low_kw":6.28,"high_kw":17.31},{"start_s":1705316400.0,"kw":11.7,"low_kw":6.04,"high_kw":17.37},{"start_s":1705320000.0,"kw":11.62,"low_kw":5.83,"high_kw":17.41},{"start_s":1705323600.0,"kw":11.54,"low_kw":5.63,"high_kw":17.45},{"start_s":1705327200.0,"kw":11.46,"low_kw":5.45,"high_kw":17.47},{"start_s":1705330800.0,"kw":11.39,"low_kw":5.29,"high_kw":17.49},{"start_s":1705334400.0,"kw":11.32,"low_kw":5.14,"high_kw":17.5},{"start_s":1705338000.0,"kw":11.25,"low_kw":5.0,"high_kw":17.5},{"start_s":1705341600.0,"kw":11.19,"low_kw":4.87,"high_kw":17.51},{"start_s":1705345200.0,"kw":11.13,"low_kw":4.76,"high_kw":17.5},{"start_s":1705348800.0,"kw":11.07,"low_kw":4.65,"high_kw":17.5},{"start_s":1705352400.0,"kw":11.02,"low_kw":4.55,"high_kw":17.49},{"start_s":1705356000.0,"kw":10.97,"low_kw":4.46,"high_kw":17.48},{"start_s":1705359600.0,"kw":10.92,"low_kw":4.37,"high_kw":17.47},{"start_s":1705363200.0,"kw":10.87,"low_kw":4.29,"high_kw":17.46}],"others_kw":[7.0],"lowest_pu":1.0,"limited":2,"asked":0},"west":{"time_s":1705280520.0,"now_kw":249.4153162899183,"hours":[{"start_s":1705276800.0,"kw":242.32,"low_kw":194.56,"high_kw":290.07},{"start_s":1705280400.0,"kw":240.2,"low_kw":184.22,"high_kw":296.18},{"start_s":1705284000.0,"kw":238.19,"low_kw":175.71,"high_kw":300.67},{"start_s":1705287600.0,"kw":236.28,"low_kw":168.46,"high_kw":304.1},{"start_s":1705291200.0,"kw":234.47,"low_kw":162.17,"high_kw":306.76},{"start_s":1705294800.0,"kw":232.74,"low_kw":156.63,"high_kw":308.85},{"start_s":1705298400.0,"kw":231.11,"low_kw":151.71,"high_kw":310.5},{"start_s":1705302000.0,"kw":229.55,"low_kw":147.3,"high_kw":311.8},{"start_s":1705305600.0,"kw":228.07,"low_kw":143.33,"high_kw":312.81},{"start_s":1705309200.0,"kw":226.67,"low_kw":139.74,"high_kw":313.6},{"start_s":1705312800.0,"kw":225.34,"low_kw":136.48,"high_kw":314.19},{"start_s":1705316400.0,"kw":224.07,"low_kw":133.51,"high_kw":314.63},{"start_s":1705320000.0,"kw":222.87,"low_kw":130.79,"high_kw":314.94},{"start_s":1705323600.0,"kw":221.72,"low_kw":128.3,"high_kw":315.14},{"start_s":1705327200.0,"kw":220.64,"low_kw":126.02,"high_kw":315.25},{"start_s":1705330800.0,"kw":219.6,"low_kw":123.92,"high_kw":315.29},{"start_s":1705334400.0,"kw":218.62,"low_kw":121.99,"high_kw":315.26},{"start_s":1705338000.0,"kw":217.69,"low_kw":120.21,"high_kw":315.18},{"start_s":1705341600.0,"kw":216.81,"low_kw":118.56,"high_kw":315.06},{"start_s":1705345200.0,"kw":215.97,"low_kw":117.04,"high_kw":314.9},{"start_s":1705348800.0,"kw":215.17,"low_kw":115.63,"high_kw":314.71},{"start_s":1705352400.0,"kw":214.41,"low_kw":114.32,"high_kw":314.5},{"start_s":1705356000.0,"kw":213.69,"low_kw":113.11,"high_kw":314.28},{"start_s":1705359600.0,"kw":213.01,"low_kw":111.98,"high_kw":314.03},{"start_s":1705363200.0,"kw":212.36,"low_kw":110.93,"high_kw":313.78}],"others_kw":[249.4153162899183],"lowest_pu":null,"limited":0,"asked":0},"far":{"time_s":1705280520.0,"now_kw":null,"hours":[{"start_s":1705276800.0,"kw":483.2,"low_kw":382.93,"high_kw":583.47},{"start_s":1705280400.0,"kw":479.04,"low_kw":363.73,"high_kw":594.35},{"start_s":1705284000.0,"kw":475.09,"low_kw":347.73,"high_kw":602.45},{"start_s":1705287600.0,"kw":471.33,"low_kw":334.0,"high_kw":608.67},{"start_s":1705291200.0,"kw":467.77,"low_kw":322.01,"high_kw":613.52},{"start_s":1705294800.0,"kw":464.38,"low_kw":311.42,"high_kw":617.33},{"start_s":1705298400.0,"kw":461.16,"low_kw":301.99,"high_kw":620.33},{"start_s":1705302000.0,"kw":458.1,"low_kw":293.52,"high_kw":622.69},{"start_s":1705305600.0,"kw":455.2,"low_kw":285.88,"high_kw":624.52},{"start_s":1705309200.0,"kw":452.44,"low_kw":278.96,"high_kw":625.92},{"start_s":1705312800.0,"kw":449.82,"low_kw":272.66,"high_kw":626.97},{"start_s":1705316400.0,"kw":447.33,"low_kw":266.92,"high_kw":627.73},{"start_s":1705320000.0,"kw":444.96,"low_kw":261.67,"high_kw":628.24},{"start_s":1705323600.0,"kw":442.71,"low_kw":256.86,"high_kw":628.56},{"start_s":1705327200.0,"kw":440.58,"low_kw":252.44,"high_kw":628.71},{"start_s":1705330800.0,"kw":438.55,"low_kw":248.37,"high_kw":628.72},{"start_s":1705334400.0,"kw":436.62,"low_kw":244.63,"high_kw":628.61},{"start_s":1705338000.0,"kw":434.79,"low_kw":241.17,"high_kw":628.41},{"start_s":1705341600.0,"kw":433.05,"low_kw":237.97,"high_kw":628.13},{"start_s":1705345200.0,"kw":431.4,"low_kw":235.01,"high_kw":627.78},{"start_s":1705348800.0,"kw":429.83,"low_kw":232.27,"high_kw":627.38},{"start_s":1705352400.0,"kw":428.34,"low_kw":229.73,"high_kw":626.94},{"start_s":1705356000.0,"kw":426.92,"low_kw":227.37,"high_kw":626.47},{"start_s":1705359600.0,"kw":425.57,"low_kw":225.17,"high_kw":625.97},{"start_s":1705363200.0,"kw":424.29,"low_kw":223.13,"high_kw":625.46}],"others_kw":[],"lowest_pu":null,"limited":0,"asked":0}},"needs":{"a":{"kw":1.0,"hours":1},"b":{"kw":5.0,"hours":1}}}');
INSERT INTO "documents" VALUES('proposal','{"id":1,"text":"1 turn of heating saves 4.20 EUR","sheds":[{"target":"group/east","start_s":1705284000.0,"end_s":1705287600.0}]}');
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
	sent_s DOUBLE, excess_kw DOUBLE DEFAULT '0' NOT NULL, limit_kw DOUBLE, plan_kw DOUBLE, 
	PRIMARY KEY (id)
);
INSERT INTO "events" VALUES(1,'reduce','unit/a','[]',1705276860.0,1705363260.0,0.0,50.0,1800.0,'spread',0,NULL,1705280460.0,3,NULL,0.0,NULL,4.56);
INSERT INTO "events" VALUES(2,'reduce','unit/b','[]',1705276860.0,1705363260.0,0.0,50.0,1800.0,'spread',0,NULL,1705280460.0,4,NULL,0.0,NULL,8.56);
INSERT INTO "events" VALUES(3,'reduce','unit/a','[]',1705280460.0,1705366860.0,0.0,50.0,1800.0,'spread',0,NULL,1705366860.0,NULL,NULL,0.0,NULL,6.5);
INSERT INTO "events" VALUES(4,'reduce','unit/b','[]',1705280460.0,1705366860.0,0.0,50.0,1800.0,'spread',0,NULL,1705366860.0,NULL,NULL,0.0,NULL,10.5);
CREATE TABLE hours (
	start_s DOUBLE NOT NULL, 
	load_mw DOUBLE, 
	control_mw DOUBLE, 
	exchange_mw DOUBLE, 
	temp_c DOUBLE, 
	dew_c DOUBLE, 
	wind_m_s DOUBLE, 
	water_heater_kw DOUBLE, 
	air_conditioner_kw DOUBLE, 
	PRIMARY KEY (start_s)
);
CREATE TABLE load_means (
	span_s INTEGER NOT NULL, 
	start_s DOUBLE NOT NULL, 
	mw DOUBLE NOT NULL, 
	PRIMARY KEY (span_s, start_s)
);
CREATE TABLE memberships (
	unit TEXT NOT NULL, 
	name TEXT NOT NULL, 
	PRIMARY KEY (unit, name), 
	FOREIGN KEY(unit) REFERENCES units (id)
);
INSERT INTO "memberships" VALUES('a','east');
INSERT INTO "memberships" VALUES('b','east');
CREATE TABLE plans (
	id INTEGER NOT NULL, 
	day TEXT NOT NULL, 
	json TEXT NOT NULL, 
	PRIMARY KEY (id)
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
CREATE TABLE sign_ins (
	token_hash TEXT NOT NULL, 
	name TEXT NOT NULL, 
	until_s DOUBLE NOT NULL, 
	PRIMARY KEY (token_hash)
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
INSERT INTO "units" VALUES('a','',1705276800.0,1,1705280520.0,'{"type":"report","id":"2024-01-15 01:02:00+00:00","time":"2024-01-15T01:02:00Z","clock_trusted":true,"groups":["east"],"loads":{"car":{"kind":"ev","power_kw":11.0,"powered":true,"rule":"logic","reason":"","planned":true}},"price":null,"currency":"","dropped":{},"faults":[],"billed_price":null,"meter_kw":1.0,"meter_amps":[],"meter_volts":[]}');
INSERT INTO "units" VALUES('b','',1705276800.0,1,1705280520.0,'{"type":"report","id":"2024-01-15 01:02:00+00:00","time":"2024-01-15T01:02:00Z","clock_trusted":true,"groups":["east"],"loads":{"car":{"kind":"ev","power_kw":11.0,"powered":true,"rule":"logic","reason":"","planned":true}},"price":null,"currency":"","dropped":{},"faults":[],"billed_price":null,"meter_kw":5.0,"meter_amps":[],"meter_volts":[230.0,230.0,0.0]}');
INSERT INTO "units" VALUES('sub-east','',1705276800.0,1,1705280520.0,'{"type":"report","id":"2024-01-15 01:02:00+00:00","time":"2024-01-15T01:02:00Z","clock_trusted":true,"groups":[],"loads":{},"price":null,"currency":"","dropped":{},"faults":[],"billed_price":null,"meter_kw":13.0,"meter_amps":[],"meter_volts":[]}');
INSERT INTO "units" VALUES('sub-west','',1705276800.0,1,1705280520.0,'{"type":"report","id":"2024-01-15 01:02:00+00:00","time":"2024-01-15T01:02:00Z","clock_trusted":true,"groups":[],"loads":{},"price":null,"currency":"","dropped":{},"faults":[],"billed_price":null,"meter_kw":null,"meter_amps":[4.0,4.0,4.0],"meter_volts":[]}');
CREATE TABLE users (
	name TEXT NOT NULL, 
	role TEXT NOT NULL, 
	password_hash TEXT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "users" VALUES('demo','operator','scrypt$32768$ff938fe40eac7d54c027e57edd3d7b64$b3bade1eca723cdddf014917a1e367468459d262537fc5304add75fc8845cceccb11c7ecd514b8383613dcc3b935c2cb58ded62bc8b5d1dfa335d3d576534893');
CREATE INDEX events_by_stop ON events (stop_s);
CREATE INDEX memberships_by_name ON memberships (name);
CREATE INDEX reports_by_time ON reports (time_s);
COMMIT;
