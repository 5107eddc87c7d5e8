// A growth model in which hours cannot exceed a ceiling, as a complementarity condition under perfect foresight.
// Productivity is known to be high from the fifth year to the twelfth, and hours then run into the ceiling.

var c (long_name='consumption')
    k (long_name='capital')
    n (long_name='hours')
    y (long_name='output');
varexo boom;
parameters alpha beta delta effort;

alpha  = 0.36;
beta   = 0.96;
delta  = 0.1;
// This makes hours 1 in the steady state.
effort = (1 - alpha)/(1 - delta*alpha/(1/beta - 1 + delta));

model;
y = exp(boom)*k(-1)^alpha*n^(1 - alpha);
c + k = y + (1 - delta)*k(-1);
1/c = beta*(alpha*y(+1)/k + 1 - delta)/c(+1);
// At the ceiling, the left side is below the right: an hour costs less effort than it earns.
[name='labour supply', mcp='n < 1.01']
effort*n = (1 - alpha)*y/(n*c);
end;

initval;
n = 1;
k = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
y = k^alpha;
c = y - delta*k;
end;
steady;

shocks;
var boom; periods 5:12; values 0.05;
end;

perfect_foresight_setup(periods=150);
perfect_foresight_solver(lmmcp);
