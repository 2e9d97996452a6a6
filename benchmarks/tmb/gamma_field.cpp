// Gamma regression with a log link, iid effects and a Matérn field: the negative log joint density.
#include <TMB.hpp>

enum Prior { gamma_precision = 0, pc_sd = 1 };

// The prior's density on the log scale of a precision or of the gamma shape.
template <class Type>
Type log_prior(Type log_precision, int kind, Type a, Type b) {
  if (kind == gamma_precision) return a * (log(b) + log_precision) - b * exp(log_precision) - lgamma(a);
  Type scaled_sd = -log(b) / a * exp(-log_precision / 2);
  return log(scaled_sd / 2) - scaled_sd;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_MATRIX(X);
  DATA_SPARSE_MATRIX(Z);  // Rows to iid effects, those of single units too.
  DATA_SPARSE_MATRIX(A);  // Rows to mesh vertices.
  DATA_IVECTOR(iid_sizes);
  DATA_VECTOR(mass);
  DATA_SPARSE_MATRIX(C);
  DATA_SPARSE_MATRIX(G);
  DATA_IVECTOR(prior_kinds);  // The shape's, then each iid term's.
  DATA_MATRIX(prior_values);
  DATA_VECTOR(range_prior);
  DATA_VECTOR(sd_prior);
  DATA_SCALAR(fixed_precision);

  PARAMETER(log_shape);
  PARAMETER_VECTOR(log_precisions);
  PARAMETER(log_range);
  PARAMETER(log_sd);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(effects);
  PARAMETER_VECTOR(field);

  // Terms that do not depend on any parameter are left out throughout.
  Type density = log_prior(log_shape, prior_kinds(0), prior_values(0, 0), prior_values(0, 1));
  density -= fixed_precision / 2 * (beta * beta).sum();

  for (int term = 0, first = 0; term < iid_sizes.size(); first += iid_sizes(term++)) {
    Type log_precision = log_precisions(term);
    vector<Type> values = effects.segment(first, iid_sizes(term));
    density += log_prior(log_precision, prior_kinds(term + 1), prior_values(term + 1, 0), prior_values(term + 1, 1));
    density += (iid_sizes(term) * log_precision - exp(log_precision) * (values * values).sum()) / 2;
  }

  density += log(range_prior(1)) * range_prior(0) * exp(-log_range) - log_range;
  density += log(sd_prior(1)) / sd_prior(0) * exp(log_sd) + log_sd;

  // Q = tau^2 K C^-1 K, so the sparser K gives its log-determinant, through TMBad's atomic function.
  Type kappa2 = 8 * exp(-2 * log_range);
  Type log_tau2 = -log(Type(4 * M_PI) * kappa2) - 2 * log_sd;
  Eigen::SparseMatrix<Type> K = kappa2 * C + G;
  vector<Type> noise = K * field;
  density += field.size() * log_tau2 / 2 + newton::log_determinant(K);
  density -= exp(log_tau2) / 2 * (noise * noise / mass).sum();

  vector<Type> eta = X * beta + Z * effects + A * field;
  Type shape = exp(log_shape);
  density += y.size() * (shape * log_shape - lgamma(shape));
  density += shape * (log(y).sum() - (eta + y * exp(-eta)).sum());
  return -density;
}
