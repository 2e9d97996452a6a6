// A Poisson and a gamma response that share a Matérn field: the negative log joint density.
#include <TMB.hpp>

// The density of log x, where x is exponential.
template <class Type>
Type log_exponential(Type log_x, Type rate) {
  return log_x - rate * exp(log_x);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(counts);
  DATA_VECTOR(sizes);
  DATA_MATRIX(X);  // The rows of the counts and then those of the sizes, here and in A.
  DATA_SPARSE_MATRIX(A);
  DATA_VECTOR(mass);
  DATA_SPARSE_MATRIX(C);
  DATA_SPARSE_MATRIX(G);
  DATA_VECTOR(rates);  // Of the priors of one over the range, the field's sd, and the gamma's CV.
  DATA_VECTOR(scale_prior);
  DATA_SCALAR(fixed_precision);

  PARAMETER(log_range);
  PARAMETER(log_sd);
  PARAMETER(log_shape);
  PARAMETER(scale);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(field);

  // Terms that do not depend on any parameter are left out throughout.
  Type density = log_exponential(-log_range, rates(0)) + log_exponential(log_sd, rates(1));
  density += log_exponential(-log_shape / 2, rates(2)) + dnorm(scale, scale_prior(0), scale_prior(1), true);
  density -= fixed_precision / 2 * (beta * beta).sum();

  // Q = tau^2 K C^-1 K, so the sparser K gives its log-determinant.
  Type kappa2 = 8 * exp(-2 * log_range);
  Type log_tau2 = -log(Type(4 * M_PI) * kappa2) - 2 * log_sd;
  Eigen::SparseMatrix<Type> K = kappa2 * C + G;
  vector<Type> noise = K * field;
  density += field.size() * log_tau2 / 2 + newton::log_determinant(K);
  density -= exp(log_tau2) / 2 * (noise * noise / mass).sum();

  vector<Type> fixed = X * beta, shared = A * field;
  vector<Type> first = fixed.head(counts.size()) + shared.head(counts.size());
  vector<Type> second = fixed.tail(sizes.size()) + scale * shared.tail(sizes.size());
  Type shape = exp(log_shape);
  density += (counts * first - exp(first)).sum();
  density += sizes.size() * (shape * log_shape - lgamma(shape));
  density += shape * (log(sizes).sum() - (second + sizes * exp(-second)).sum());
  return -density;
}
