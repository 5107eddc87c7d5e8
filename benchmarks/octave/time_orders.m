function varargout = stoch_simul(M_, options_, oo_, var_list)
% Copied beside a file as stoch_simul.m, it stands in for Dynare's command. It times `resol` at second order,
% and at third with the C++ solver, saves the times and the risk corrections, and ends Octave.
options_.loglinear = false;
options_.noprint = true;
if isempty(options_.qz_criterium)
    options_.qz_criterium = 1 + 1e-6;
end
oo_.dr = set_state_space(oo_.dr, M_, options_);
seconds = NaN(1, 3);
risk = NaN(M_.endo_nbr, 3);
for order = 2:3
    options_.order = order;
    options_.k_order_solver = order == 3;
    [dr, failed, M_, oo_] = resol(0, M_, options_, oo_);
    if failed(1)
        exit(1);
    end
    runs = [];
    while numel(runs) < 7 && sum(runs) < 3
        clock = tic;
        dr = resol(0, M_, options_, oo_);
        runs(end + 1) = toc(clock);
    end
    seconds(order) = median(runs);
    risk(:, order) = dr.ghs2(dr.inv_order_var) / 2;
    save('-v6', 'measured.mat', 'seconds', 'risk');
end
exit(0);
