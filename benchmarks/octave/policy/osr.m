function result = osr(var_list, names, weighted, weights)
% Stands in for Dynare's command. It times the search alone, saves the loss, and ends Octave.
global M_ options_ oo_
options_.order = 1;
options_.noprint = true;
if isempty(options_.qz_criterium)
    options_.qz_criterium = 1 + 1e-6;
end
oo_ = make_ex_(M_, options_, oo_);
[~, free] = ismember(names, M_.param_names);
start = M_.params;
seconds = [];
while numel(seconds) < 5 && sum(seconds) < 10
    M_.params = start;
    clock = tic;
    result = osr1(free(:), weighted, weights);
    seconds(end + 1) = toc(clock);
end
seconds = seconds(min(2, end):end);
answer = result.objective_function;
save('-v6', 'measured.mat', 'seconds', 'answer');
exit(0);
