function mpc = small
% Three buses with gaps in their numbers.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	10	3	0	0	0	0	1	1.02	0	132	1	1.1	0.9;
	20	2	20	5	0	0	1	1	0	132	1	Inf	0.9;
	35	1	180/2	30	0	4	2	1	0	132	1	1.1	0.9;
];
mpc.gen = [
	10	70	0	100	-100	1.02	150	1	200	0;
	20	40	0	Inf	-Inf	1.01	60	1	50	0;
];
mpc.branch = [
	10	20	0.01	0.1	0.02	100	0	0	0	0	1;
	10	35	0.01	0.1	0.02	100	0	0	0	0	1;
	35	10	0.01	0.1	0.02	100	0	0	0	0	1;
	20	35	0.01	0.1	0.02	0	0	0	0	0	1;
];
mpc.gencost = [
	2	0	0	3	0.02	15	100	0	0	0;
	1	0	0	3	0	0	20	400	50	1300;
];
mpc.bus_name = {'Höhe'; 'St. John''s 50%'; '=1+1'};
mpc.genfuel = {'coal'; 'hydro'};
