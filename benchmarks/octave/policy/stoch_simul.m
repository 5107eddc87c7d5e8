function varargout = stoch_simul(M_, options_, oo_, var_list)
% Stands in for Dynare's command. It times solves under the file's planner, saves them, and ends Octave.
options_.order = 1;
options_.k_order_solver = false;
options_.noprint = true;
if isempty(options_.qz_criterium)
    options_.qz_criterium = 1 + 1e-6;
end
oo_ = make_ex_(M_, options_, oo_);
oo_.dr = set_state_space(oo_.dr, M_, options_);
discount = strcmp(M_.param_names, 'optimal_policy_discount_factor');
own = M_.params(discount);
seconds = zeros(1, 8);
for run = 1:numel(seconds)
    clock = tic;
    if options_.discretionary_policy
        % The iteration starts from its last answer, so the problem must be a new one. The last is the file's.
        M_.params(discount) = own * (1 - 1e-3 * mod(run, 2));
        [dr, failed] = discretionary_policy_1(options_.instruments, M_, options_, oo_);
    else
        [dr, failed] = resol(0, M_, options_, oo_);
    end
    seconds(run) = toc(clock);
end
if failed(1)
    exit(1);
end
seconds = seconds(2:end);
answer = dr.ghu(dr.inv_order_var, :);
save('-v6', 'measured.mat', 'seconds', 'answer');
exit(0);
