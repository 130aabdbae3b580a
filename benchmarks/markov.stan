// The Markov deterioration hazard model in closed form, vectorised over each (before, after) class.
functions {
  // Log-probability of pairs that pass through the n + 1 states in a, which is hazard times interval.
  real passed(array[] vector a, int absorbed) {
    int n = size(a);
    int pairs = rows(a[1]);
    if (n == 1) {
      return absorbed ? sum(log1m_exp(-a[1])) : -sum(a[1]);
    }
    if (n == 2 && !absorbed) {
      vector[pairs] gap = a[2] - a[1];
      return sum(log(-a[1] .* expm1(-gap) ./ gap)) - sum(a[1]);
    }
    vector[pairs] total = zeros_vector(pairs);
    for (k in 1 : n) {
      vector[pairs] term = exp(-a[k]);
      for (m in 1 : n) {
        if (m != k) {
          term = term ./ (a[m] - a[k]);
        }
      }
      total += absorbed ? term ./ a[k] : term;
    }
    for (m in 1 : (absorbed ? n : n - 1)) {
      total = total .* a[m];
    }
    return absorbed ? sum(log1m(total)) : sum(log(total));
  }
}
data {
  int pairs;
  int states;  // Without the absorbing one.
  int terms;
  int classes;
  matrix[pairs, terms] x;  // Centred and scaled, without an intercept.
  vector[pairs] log_interval;
  array[classes] int before;
  array[classes] int after;
  array[classes + 1] int first;
  real level_mean;
}
parameters {
  vector[states] level;
  array[states] vector[terms] slope;
}
model {
  level ~ normal(level_mean, 1.5);
  for (s in 1 : states) {
    slope[s] ~ normal(0, 0.5 * sqrt(2.0 / terms));
  }
  for (c in 1 : classes) {
    int count = first[c + 1] - first[c];
    int last = min(after[c], states);
    array[last - before[c] + 1] vector[count] a;
    for (s in before[c] : last) {
      a[s - before[c] + 1] = exp(block(x, first[c], 1, count, terms) * slope[s]
                                 + (level[s] + segment(log_interval, first[c], count)));
    }
    target += passed(a, after[c] > states);
  }
}
