// The Markov model with bridges nested in owners. A group multiplies all hazards alike, so the chance of a change is
// a sum of exponentials in the bridge's own time, whose coefficients each row of covariates needs only once. The owners
// have many records, and are centred; the bridges have few, and are not.
data {
  int states;  // Without the absorbing one.
  int terms;
  int kinds;  // Distinct rows of covariates.
  matrix[kinds, terms] x;
  int owners;
  int bridges;
  array[bridges] int owner;
  array[bridges] int kind;
  matrix[bridges, states] time_unchanged;
  // Distinct pairs that worsen, in batches with the same two states and the same covariates.
  int changes;
  array[changes] int bridge;
  vector[changes] interval;
  vector[changes] weight;
  int batches;
  array[batches + 1] int first;
  array[batches] int batch_before;
  array[batches] int batch_after;
  array[batches] int batch_kind;
  // The coefficients, row by row, are centre + spread * standard.
  vector[states * terms] centre;
  matrix[rows(centre), rows(centre)] spread;
  vector[2] log_sd_mean;
  vector[2] log_sd_sd;
}
parameters {
  vector[rows(centre)] standard;
  vector[2] log_sd;
  vector[owners] owner_effect;
  vector[bridges] bridge_standard;
}
transformed parameters {
  matrix[states, terms] beta = to_matrix(centre + spread * standard, states, terms, 0);
  vector[2] group_sd = exp(log_sd);
}
model {
  standard ~ std_normal();
  log_sd ~ normal(log_sd_mean, log_sd_sd);
  owner_effect ~ normal(0, group_sd[1]);
  bridge_standard ~ std_normal();
  matrix[kinds, states + 1] hazard = append_col(exp(x * beta'), zeros_vector(kinds));
  vector[bridges] speed = exp(owner_effect[owner] + group_sd[2] * bridge_standard);
  target += -dot_product(speed, rows_dot_product(hazard[kind, 1 : states], time_unchanged));
  for (b in 1 : batches) {
    int last = first[b + 1] - 1;
    row_vector[batch_after[b] - batch_before[b] + 1] passed = hazard[batch_kind[b], batch_before[b] : batch_after[b]];
    int n = cols(passed);
    vector[n] coefficient = rep_vector(prod(passed[1 : (n - 1)]), n);
    for (i in 1 : n) {
      for (j in 1 : n) {
        if (j != i) {
          coefficient[i] /= passed[j] - passed[i];
        }
      }
    }
    vector[last - first[b] + 1] time = speed[bridge[first[b] : last]] .* interval[first[b] : last];
    target += dot_product(weight[first[b] : last], log(exp(-time * passed) * coefficient));
  }
}
