// The semi-Markov model, in which each stay is a series of exponential phases.
// There is one matrix exponential for each case, which is a distinct row of covariates with an interval.
// Histories that begin alike share the nodes of a tree, and the forward algorithm takes a batch of nodes at a time.
functions {
  // Scaling and squaring. Stan's own matrix_exp differentiates each scalar operation, which is far slower at this size.
  matrix exponential(matrix generator) {
    int n = rows(generator);
    real fastest = -min(diagonal(generator));
    int halvings = 0;
    while (fastest > 2.0 ^ halvings / 32 && halvings < 60) {
      halvings += 1;
    }
    matrix[n, n] small = generator * 0.5 ^ halvings;
    matrix[n, n] squared = small * small;
    matrix[n, n] result = add_diag(small + squared * add_diag(small / 6 + squared / 24, 0.5), 1);
    for (k in 1 : halvings) {
      result *= result;
    }
    return result;
  }
}
data {
  int states;  // Without the absorbing one.
  int terms;
  int phases;
  int powers;
  array[2] matrix[powers, phases] phase_table;  // Polynomials in the log shape, for leaving and for moving onward.
  int cases;
  matrix[cases, terms] x;
  vector[cases] interval;
  // Node s, up to states, is the start of the histories that are first seen in state s. The batches' nodes follow.
  int nodes;
  array[nodes] int parent;
  int batches;
  array[batches + 1] int first;
  array[batches] int batch_case;
  array[batches] int before;
  array[batches] int after;
  int histories;
  array[histories] int last_node;
  vector[histories] weight;
  // The coefficients, row by row, are centre + spread * standard.
  vector[states * terms] centre;
  matrix[rows(centre), rows(centre)] spread;
  vector[2] log_shape_bounds;  // The least, and the range.
  vector[states] shape_mean;
  vector[states] shape_sd;
  real entry_mean;
  real entry_sd;
}
transformed data {
  int worst = states * phases + 1;
}
parameters {
  vector[rows(centre)] standard;
  vector[states] shape_logit;
  vector[states - 1] entry_logit;  // In the best state, an asset is first seen at a random time in its stay.
}
transformed parameters {
  matrix[states, terms] beta = to_matrix(centre + spread * standard, states, terms, 0);
  vector[states] shape = exp(log_shape_bounds[1] + log_shape_bounds[2] * inv_logit(shape_logit));
  vector[states - 1] just_entered = inv_logit(entry_logit);
}
model {
  standard ~ std_normal();
  shape_logit ~ normal(shape_mean, shape_sd);
  entry_logit ~ normal(entry_mean, entry_sd);

  array[states] row_vector[phases] leaving;
  array[states] row_vector[phases] onward;
  matrix[nodes, phases] forward = rep_matrix(0, nodes, phases);
  for (s in 1 : states) {
    real log_shape = log(shape[s]);
    row_vector[powers] basis = ones_row_vector(powers);
    for (k in 2 : powers) {
      basis[k] = basis[k - 1] * log_shape;
    }
    leaving[s] = exp(log_shape * (basis * phase_table[1]));
    onward[s] = exp(basis * phase_table[2]);
    onward[s, phases] = 0;
    row_vector[phases] time = inv(leaving[s] + onward[s]);
    for (p in 2 : phases) {
      time[p] *= time[p - 1] * onward[s, p - 1];
    }
    real stay = sum(time);
    leaving[s] *= stay;
    onward[s] *= stay;
    forward[s] = time / stay;
    if (s > 1) {
      forward[s] *= 1 - just_entered[s - 1];
      forward[s, 1] += just_entered[s - 1];
    }
  }

  matrix[cases, states] exposure = diag_pre_multiply(interval, exp(x * beta'));
  array[cases] matrix[worst, worst] chances;
  for (c in 1 : cases) {
    matrix[worst, worst] generator = rep_matrix(0, worst, worst);
    for (s in 1 : states) {
      for (p in 1 : phases) {
        int at = (s - 1) * phases + p;
        generator[at, at + 1] = exposure[c, s] * onward[s, p];
        generator[at, s * phases + 1] = exposure[c, s] * leaving[s, p];
        generator[at, at] = -exposure[c, s] * (onward[s, p] + leaving[s, p]);
      }
    }
    chances[c] = exponential(generator);
  }

  for (b in 1 : batches) {
    int last = first[b + 1] - 1;
    int width = after[b] > states ? 1 : phases;
    int from = (before[b] - 1) * phases + 1;
    int to = (after[b] - 1) * phases + 1;
    forward[first[b] : last, 1 : width] = forward[parent[first[b] : last]]
                                          * block(chances[batch_case[b]], from, to, phases, width);
  }
  target += dot_product(weight, log(forward[last_node] * ones_vector(phases)));
}
