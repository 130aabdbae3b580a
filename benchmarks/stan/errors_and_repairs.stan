// Repairs, with errors in the ratings. There is one matrix exponential for each case, which is a distinct row of
// covariates with an interval. Histories that begin alike share the nodes of a tree, and the forward algorithm takes a
// batch of nodes at a time, as one product of matrices.
data {
  int states;
  int terms;
  int cases;
  matrix[cases, terms] x;
  vector[cases] interval;
  // Node s, up to states, is the start of the histories that are first rated s. The batches' nodes follow.
  int nodes;
  array[nodes] int parent;
  int batches;
  array[batches + 1] int first;
  array[batches] int batch_case;
  array[batches] int rating;
  int histories;
  array[histories] int last_node;
  vector[histories] weight;
  // The coefficients of the hazards and then of the repairs, row by row, are centre + spread * standard.
  int unknowns;
  vector[2 * (states - 1) * terms] centre;
  matrix[rows(centre), unknowns] spread;
  matrix[states - 1, states - 2] contrasts;  // Helmert's, times the prior's standard deviation of a logit.
  // The tables of errors and of first states have Dirichlet rows, by stick-breaking. These are their entries above 0.
  int breaks;
  vector[breaks] alpha;
  vector[breaks] beta;
  int entries;
  array[entries] int place;
  vector[entries] entry_floor;
  vector[entries] entry_factor;
  matrix[entries, breaks] entry_taken;
  matrix[entries, breaks] entry_passed;
}
transformed data {
  int moves = states - 1;
}
parameters {
  vector[unknowns] standard;
  vector[choose(moves, 2)] result_logit;
  vector<lower=0, upper=1>[breaks] chances;
}
transformed parameters {
  matrix[2 * moves, terms] coefficients = to_matrix(centre + spread * standard, 2 * moves, terms, 0);
  matrix[moves, moves] repair_result = diag_matrix(one_hot_vector(moves, 1));
  for (s in 2 : moves) {
    vector[s - 1] free = segment(result_logit, 1 + choose(s - 1, 2), s - 1);
    repair_result[s, 1 : s] = softmax(contrasts[1 : s, 1 : (s - 1)] * free)';
  }
  matrix[states, states] misrating;
  matrix[states, states] start;
  {
    vector[2 * states * states] tables = zeros_vector(2 * states * states);
    tables[place] = entry_floor + entry_factor .* exp(entry_taken * log(chances) + entry_passed * log1m(chances));
    misrating = to_matrix(head(tables, states * states), states, states, 0);
    start = to_matrix(tail(tables, states * states), states, states, 0);
  }
}
model {
  standard ~ std_normal();
  result_logit ~ std_normal();
  chances ~ beta(alpha, beta);
  matrix[cases, 2 * moves] exposure = diag_pre_multiply(interval, exp(x * coefficients'));
  array[cases, states] matrix[states, states] steps;  // The chance of each move, and then of the rating.
  for (c in 1 : cases) {
    matrix[states, states] generator = rep_matrix(0, states, states);
    for (s in 1 : moves) {
      generator[s, s + 1] = exposure[c, s];
      generator[s, s] -= exposure[c, s];
      generator[s + 1, 1 : s] = exposure[c, moves + s] * repair_result[s, 1 : s];
      generator[s + 1, s + 1] = -exposure[c, moves + s];
    }
    matrix[states, states] transition = matrix_exp(generator);
    for (r in 1 : states) {
      steps[c, r] = diag_post_multiply(transition, misrating[ : , r]);
    }
  }
  // Histories are short enough that their probabilities need no rescaling.
  matrix[nodes, states] forward = rep_matrix(0, nodes, states);
  forward[1 : states] = start;
  for (b in 1 : batches) {
    int last = first[b + 1] - 1;
    forward[first[b] : last] = forward[parent[first[b] : last]] * steps[batch_case[b], rating[b]];
  }
  target += dot_product(weight, log(forward[last_node] * ones_vector(states)));
}
