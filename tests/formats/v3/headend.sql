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
INSERT INTO "acks" VALUES(1,'home-04','accepted',1753387200.0,'{"type":"ack","event":1,"status":"accepted","loads":{"water":{"result":"done","reason":""}},"reason":""}');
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
INSERT INTO "alarms" VALUES(1,'peak','a peak of 1.4234 MW is forecast today: plan 1 controls from 15:00',1753380300.0,1753405200.0,NULL,NULL,0);
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0003');
CREATE TABLE audit (
	id INTEGER NOT NULL, 
	time_s DOUBLE NOT NULL, 
	actor TEXT NOT NULL, 
	action TEXT NOT NULL, 
	detail TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "audit" VALUES(1,1753380000.0,'head-end','serve','started on mqtt://127.0.0.1:39567');
CREATE TABLE counters (
	name TEXT NOT NULL, 
	value BIGINT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "counters" VALUES('seq_reserved',1753380010001);
CREATE TABLE documents (
	name TEXT NOT NULL, 
	json TEXT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "documents" VALUES('reading','{"time_s":1753423198.0,"mw":0.4794,"source":"unit substation","rejected":147}');
INSERT INTO "documents" VALUES('models','{"first_s":1753419600.0,"demand_kw":{"water_heater":[0.1021,0.0758,0.0735,0.0744,0.1007,0.2534,0.5833,0.6882,0.5441,0.3875,0.3201,0.2828,0.2889,0.2764,0.253,0.2555,0.3141,0.4202,0.5036,0.5137,0.4731,0.3725,0.2973,0.1773,0.1242,0.0757,0.0684,0.0696,0.0681,0.1372,0.2543,0.3885],"air_conditioner":[0.1905,0.1048,0.0904,0.0647,0.0457,0.0428,0.0481,0.0673,0.221,0.4877,0.7932,1.0635,1.2631,1.3934,1.4392,1.3973,1.3356,1.3611,1.1617,0.8935,0.6376,0.4381,0.0662,0.0125,0.0019,0.0,0.0006,0.0,0.005,0.0174,0.0363,0.1115]},"winter":false,"losses":0.05,"responses":{"water_heater":{"events":1,"delivered":1.0867252281524886,"returned":1.0813937561188545,"slowness":1.0,"rated_kw":3.9791666666666665},"air_conditioner":{"events":1,"delivered":0.7893251273306381,"returned":1.1099384258335556,"slowness":2.3,"rated_kw":3.5890625000000003}}}');
INSERT INTO "documents" VALUES('outlook','{"issued_s":1753423200.0,"method":"regression","hours":[{"start_s":1753416000.0,"mw":0.6057676684947229,"low_mw":0.5909506411747873,"high_mw":0.6205846958146584,"modified_mw":0.6124529910618561},{"start_s":1753419600.0,"mw":0.5146508680340041,"low_mw":0.5038593882866079,"high_mw":0.5254423477814002,"modified_mw":0.5146508714964103},{"start_s":1753423200.0,"mw":0.46932089508681546,"low_mw":0.46155977215193,"high_mw":0.4770820180217009,"modified_mw":0.46932089515690706},{"start_s":1753426800.0,"mw":0.45678358833055044,"low_mw":0.4502421320829543,"high_mw":0.46332504457814655,"modified_mw":0.45678358833196936},{"start_s":1753430400.0,"mw":0.4606890523051949,"low_mw":0.45251666366215004,"high_mw":0.4688614409482398,"modified_mw":0.46068905230522367},{"start_s":1753434000.0,"mw":0.49164122414537675,"low_mw":0.482863312210055,"high_mw":0.5004191360806985,"modified_mw":0.4916412241453773},{"start_s":1753437600.0,"mw":0.5589202000986828,"low_mw":0.5465243157980639,"high_mw":0.5713160843993017,"modified_mw":0.5589202000986828},{"start_s":1753441200.0,"mw":0.6706952782306166,"low_mw":0.6535730362951319,"high_mw":0.6878175201661013,"modified_mw":0.6706952782306166},{"start_s":1753444800.0,"mw":0.7625599787826222,"low_mw":0.7344495264147689,"high_mw":0.7906704311504754,"modified_mw":0.7625599787826222},{"start_s":1753448400.0,"mw":0.7855885863916154,"low_mw":0.7603234069825545,"high_mw":0.8108537658006764,"modified_mw":0.7855885863916154},{"start_s":1753452000.0,"mw":0.842688988931054,"low_mw":0.8180410990979758,"high_mw":0.8673368787641322,"modified_mw":0.842688988931054},{"start_s":1753455600.0,"mw":0.8929570967024433,"low_mw":0.8619182543155611,"high_mw":0.9239959390893254,"modified_mw":0.8929570967024433},{"start_s":1753459200.0,"mw":0.9405598370507221,"low_mw":0.9111102162858499,"high_mw":0.9700094578155943,"modified_mw":0.9405598370507221},{"start_s":1753462800.0,"mw":1.0093341902514734,"low_mw":0.9782900495805297,"high_mw":1.040378330922417,"modified_mw":1.0093341902514734},{"start_s":1753466400.0,"mw":1.0693836880261427,"low_mw":1.0386284164105495,"high_mw":1.100138959641736,"modified_mw":1.0693836880261427},{"start_s":1753470000.0,"mw":1.1272366141312984,"low_mw":1.0958922151008865,"high_mw":1.1585810131617102,"modified_mw":1.1272366141312984},{"start_s":1753473600.0,"mw":1.2006094622428487,"low_mw":1.1749682804540666,"high_mw":1.2262506440316308,"modified_mw":1.2006094622428487},{"start_s":1753477200.0,"mw":1.2489022448082867,"low_mw":1.2215881186807511,"high_mw":1.2762163709358223,"modified_mw":1.2489022448082867},{"start_s":1753480800.0,"mw":1.2458717903397263,"low_mw":1.218983865539873,"high_mw":1.2727597151395795,"modified_mw":1.2458717903397263},{"start_s":1753484400.0,"mw":1.1208240596338819,"low_mw":1.0973562171579103,"high_mw":1.1442919021098534,"modified_mw":1.1208240596338819},{"start_s":1753488000.0,"mw":0.9814058925271567,"low_mw":0.9604770402864734,"high_mw":1.0023347447678401,"modified_mw":0.9814058925271567},{"start_s":1753491600.0,"mw":0.8714545817749438,"low_mw":0.8509113759071818,"high_mw":0.8919977876427059,"modified_mw":0.8714545817749438},{"start_s":1753495200.0,"mw":0.7699469450742055,"low_mw":0.747843205858358,"high_mw":0.792050684290053,"modified_mw":0.7699469450742055},{"start_s":1753498800.0,"mw":0.6285407456531144,"low_mw":0.6071746544966093,"high_mw":0.6499068368096194,"modified_mw":0.6285407456531144},{"start_s":1753502400.0,"mw":0.5431271632674944,"low_mw":0.5252174951920813,"high_mw":0.5610368313429076,"modified_mw":0.5431271632674944},{"start_s":1753506000.0,"mw":0.4794648582014555,"low_mw":0.4650571137568198,"high_mw":0.49387260264609123,"modified_mw":0.4794648582014555}],"threshold_mw":1.3740088631280594,"verdict":"the rest of the day is forecast to stay under the threshold"}');
INSERT INTO "documents" VALUES('learned','{"lessons":{"water_heater":[{"programmes":[[54000.0,66750.0,1.0,0.16666666666666666],[54000.0,67800.0,1.0,0.16666666666666666],[56700.0,71250.0,1.0,0.16666666666666666],[57600.0,72150.0,1.0,0.16666666666666666],[57600.0,72150.0,1.0,0.16666666666666666],[54000.0,65100.0,1.0,0.16666666666666666]],"baseline_kw":[0.1045,0.0785,0.0772,0.0755,0.1042,0.2589,0.6076,0.7144,0.5639,0.4029,0.3331,0.2958,0.2958,0.2815,0.259,0.2625,0.3321,0.4463,0.5369,0.5494,0.5076,0.396,0.3175,0.1902,0.1074,0.0807,0.0794,0.0781,0.1077,0.266,0.6177,0.7259],"measured_kw":[null,null,null,null,null,null,null,null,null,null,null,null,null,null,null,0.12005208333333334,0.00980902777777778,0.0,0.4440104166666667,0.640625,1.34296875,0.6381944444444444,0.2959201388888889,0.22387152777777777,null,null,null,null,null,null,null,null]}],"air_conditioner":[{"programmes":[[54000.0,68550.0,0.5,0.16666666666666666],[54000.0,68550.0,0.5,0.16666666666666666],[54000.0,68550.0,0.5,0.16666666666666666],[55800.0,62250.0,0.7,0.16666666666666666],[57600.0,64050.0,0.7,0.16666666666666666],[57600.0,64050.0,0.7,0.16666666666666666]],"baseline_kw":[0.0274,0.0268,0.0289,0.0308,0.0403,0.0524,0.1169,0.3017,0.5679,0.9069,1.3026,1.6666,1.9516,2.1708,2.2895,2.3039,2.1662,2.1591,1.8736,1.5227,1.2085,0.9903,0.5156,0.3396,0.1824,0.1016,0.0883,0.064,0.0465,0.0439,0.0463,0.0659],"measured_kw":[null,null,null,null,null,null,null,null,null,null,null,null,null,null,null,1.9028559027777776,1.4485416666666666,1.7578819444444445,2.044496527777778,1.945546875,1.5434027777777777,1.140329861111111,0.7722048611111111,null,null,null,null,null,null,null,null,null]}]},"settled_day":"2025-07-24","settled_event":15}');
INSERT INTO "documents" VALUES('steering','{"mode":"automatic","month":"","threshold_mw":null,"outlook_c":null,"forced_day":"","edition":1}');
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
INSERT INTO "events" VALUES(7,'cycle','group/north','["air_conditioner"]',1753389000.0,1753395300.0,300.0,70.0,1800.0,'spread',0,NULL,1753395600.0,NULL,1753389300.0,0.0,NULL);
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
INSERT INTO "hours" VALUES(1753383600.0,1.263886546296296709e+00,NULL,NULL,3.39636295283117277681e+01,NULL,NULL,0.26484375,2.19606770833333309056e+00);
INSERT INTO "hours" VALUES(1753387200.0,1.29992285185185196816e+00,-5.47839950000000297514e-02,NULL,3.44699444679598059342e+01,NULL,NULL,1.20052083333333337034e-01,1.90285590277777760803e+00);
INSERT INTO "hours" VALUES(1753390800.0,1.30091697222222157925e+00,-0.10482689,NULL,34.0944971875354,NULL,NULL,0.00980902777777778,1.44854166666666661633e+00);
INSERT INTO "hours" VALUES(1753394400.0,1.31116115740740690753e+00,-8.54298199999999896547e-02,NULL,3.32982485509314187757e+01,NULL,NULL,0.0,1.75788194444444445529e+00);
INSERT INTO "hours" VALUES(1753398000.0,1.26460738194444410886e+00,7.86310000000002909392e-03,NULL,3.21726052778006206263e+01,NULL,NULL,4.4401041666666668517e-01,2.04449652777777801659e+00);
INSERT INTO "hours" VALUES(1753401600.0,1.16656400231481516271e+00,5.1818445000000004641e-02,NULL,3.07750801491131795737e+01,NULL,NULL,0.640625,1.945546875);
INSERT INTO "hours" VALUES(1753405200.0,1.1022623217592590894e+00,1.17963370000000011827e-01,NULL,2.91817142449894610933e+01,NULL,NULL,1.34296875,1.54340277777777767909e+00);
CREATE TABLE load_means (
	span_s INTEGER NOT NULL, 
	start_s DOUBLE NOT NULL, 
	mw DOUBLE NOT NULL, 
	PRIMARY KEY (span_s, start_s)
);
INSERT INTO "load_means" VALUES(30,1753380000.0,1.13914);
CREATE TABLE memberships (
	unit TEXT NOT NULL, 
	name TEXT NOT NULL, 
	PRIMARY KEY (unit, name), 
	FOREIGN KEY(unit) REFERENCES units (id)
);
INSERT INTO "memberships" VALUES('home-05','centre');
CREATE TABLE plans (
	id INTEGER NOT NULL, 
	day TEXT NOT NULL, 
	json TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "plans" VALUES(1,'2025-07-24','{"day":"2025-07-24","state":"done","id":1,"revision":8,"maker":"optimised","parts":[{"target":"group/west","kind":"water_heater","start_s":1753387200.0,"end_s":1753398000.0,"off":1.0,"events":[1,9],"issued_until_s":1753398000.0},{"target":"group/south","kind":"water_heater","start_s":1753387200.0,"end_s":1753399800.0,"off":1.0,"events":[2],"issued_until_s":1753399800.0},{"target":"group/centre","kind":"water_heater","start_s":1753387200.0,"end_s":1753400700.0,"off":1.0,"events":[3],"issued_until_s":1753400700.0},{"target":"group/centre","kind":"air_conditioner","start_s":1753387200.0,"end_s":1753401600.0,"off":0.5,"events":[4],"issued_until_s":1753401600.0},{"target":"group/east","kind":"air_conditioner","start_s":1753387200.0,"end_s":1753401600.0,"off":0.5,"events":[5],"issued_until_s":1753401600.0},{"target":"group/lake","kind":"air_conditioner","start_s":1753387200.0,"end_s":1753401600.0,"off":0.5,"events":[6],"issued_until_s":1753401600.0},{"target":"group/north","kind":"air_conditioner","start_s":1753389000.0,"end_s":1753395300.0,"off":0.7,"events":[7],"issued_until_s":1753395300.0},{"target":"group/east","kind":"water_heater","start_s":1753389900.0,"end_s":1753404300.0,"off":1.0,"events":[8],"issued_until_s":1753404300.0},{"target":"group/south","kind":"air_conditioner","start_s":1753390800.0,"end_s":1753397100.0,"off":0.7,"events":[10],"issued_until_s":1753397100.0},{"target":"group/west","kind":"air_conditioner","start_s":1753390800.0,"end_s":1753397100.0,"off":0.7,"events":[11],"issued_until_s":1753397100.0},{"target":"group/lake","kind":"water_heater","start_s":1753390800.0,"end_s":1753405200.0,"off":1.0,"events":[12],"issued_until_s":1753405200.0},{"target":"group/north","kind":"water_heater","start_s":1753390800.0,"end_s":1753405200.0,"off":1.0,"events":[13],"issued_until_s":1753405200.0}],"forced":false,"fixed":false,"peak_mw":1.4234361691602617,"modified_peak_mw":1.2984553052674865,"reduction_mw":0.12802277293627345,"payback_mw":0.13940667739441773,"aftermath":{"baseline":"The fleet''s reported power, against its usual demand in that weather, scaled to the three hours before.","reduction_mw":0.10482689,"reduction_mwh":0.24504070500000003,"payback_mw":0.11796337000000001,"payback_mwh":0.25830609643799024,"peak_mw":1.311161157407407,"uncontrolled_peak_mw":1.4057438622222216,"month_cut_mw":0.03173499909416222,"charge_saved":380.81998912994663,"units":96,"overridden":[],"silent":[]}}');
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
INSERT INTO "reports" VALUES('home-01','2051805',1753380300.0,1753380300.0,'{"type":"report","id":"2051805","time":"2025-07-24T18:05:00Z","clock_trusted":true,"groups":["north"],"loads":{"water":{"kind":"water_heater","power_kw":3.0,"powered":true,"rule":"default","reason":"nothing holds it off","running":true},"cooling":{"kind":"air_conditioner","power_kw":3.44,"powered":true,"rule":"default","reason":"nothing holds it off","running":true}},"price":null,"currency":"","dropped":{},"faults":[],"billed_price":null,"meter_kw":null,"meter_amps":[]}');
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
INSERT INTO "units" VALUES('home-01','5bda974a4e791a6d9681c6a1cebbb86481bfba2b7d55e806',1753380000.0,1,1753423200.0,'{"type":"report","id":"2060600","time":"2025-07-25T06:00:00Z","clock_trusted":true,"groups":["north"],"loads":{"water":{"kind":"water_heater","power_kw":3.0,"powered":true,"rule":"default","reason":"nothing holds it off","running":false},"cooling":{"kind":"air_conditioner","power_kw":3.44,"powered":true,"rule":"default","reason":"nothing holds it off","running":false}},"price":null,"currency":"","dropped":{},"faults":[],"billed_price":null,"meter_kw":null,"meter_amps":[]}');
CREATE TABLE users (
	name TEXT NOT NULL, 
	role TEXT NOT NULL, 
	password_hash TEXT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "users" VALUES('demo','operator','scrypt$32768$32e071e247fcd3315bcb5d66a1a952e0$3d67390390707abb1a8241cc8a27146048dd118c4ffa9a1062040bea255089fd915147e75b4a3e34ac8427b15bcbffd95f48813ceb28893b1bef56fcf6ae1f0f');
CREATE INDEX events_by_stop ON events (stop_s);
CREATE INDEX memberships_by_name ON memberships (name);
CREATE INDEX reports_by_time ON reports (time_s);
COMMIT;
